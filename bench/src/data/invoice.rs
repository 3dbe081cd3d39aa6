//! Invoices in the shape of UBL.

use rand::Rng;

use super::{Random, Zipf, capitalised, person_name, seeded, word};

pub const NAMESPACES: [(&str, &str); 3] = [
    ("ubl", "urn:oasis:names:specification:ubl:schema:xsd:Invoice-2"),
    ("cac", "urn:oasis:names:specification:ubl:schema:xsd:CommonAggregateComponents-2"),
    ("cbc", "urn:oasis:names:specification:ubl:schema:xsd:CommonBasicComponents-2"),
];

/// Invoice `n` has the id `INV-n`. Buyers are `C1` to `C2000`, and articles `A1` to `A5000`.
pub struct Invoices {
    random: Random,
    cities: Zipf,
    words: Zipf,
}

impl Invoices {
    pub fn new() -> Self {
        let mut random = seeded(1);
        let cities = Zipf::new(200, 2, || capitalised(word(&mut random, 3)));
        let words = Zipf::new(3000, 3, || word(&mut random, 3));
        Self { random, cities, words }
    }

    fn party(&mut self, role: &str, id: &str) -> String {
        let (name, city) = (person_name(&mut self.random), self.cities.one(&mut self.random));
        let country = ["DE", "DE", "DE", "AT", "FR", "NL"][self.random.random_range(0..6)];
        format!(
            "  <cac:{role}>\n    <cac:Party>\n      <cbc:EndpointID schemeID=\"0088\">{id}</cbc:EndpointID>\n      \
             <cac:PartyName><cbc:Name>{name}</cbc:Name></cac:PartyName>\n      <cac:PostalAddress>\n        \
             <cbc:CityName>{city}</cbc:CityName>\n        \
             <cac:Country><cbc:IdentificationCode>{country}</cbc:IdentificationCode></cac:Country>\n      \
             </cac:PostalAddress>\n    </cac:Party>\n  </cac:{role}>\n"
        )
    }

    pub fn next(&mut self, number: usize) -> String {
        let (mut lines, mut total) = (String::new(), 0);
        for line in 1..=self.random.random_range(1..=6) {
            let [quantity, price, article] = [20, 500, 5000].map(|most| self.random.random_range(1..=most));
            let name = self.words.phrase(&mut self.random, 1, 4);
            total += quantity * price;
            lines += &format!(
                "  <cac:InvoiceLine>\n    <cbc:ID>{line}</cbc:ID>\n    \
                 <cbc:InvoicedQuantity unitCode=\"C62\">{quantity}</cbc:InvoicedQuantity>\n    <cac:Item>\n      \
                 <cbc:Name>{name}</cbc:Name>\n      \
                 <cac:SellersItemIdentification><cbc:ID>A{article}</cbc:ID></cac:SellersItemIdentification>\n    \
                 </cac:Item>\n    <cac:Price><cbc:PriceAmount currencyID=\"EUR\">{price}</cbc:PriceAmount></cac:Price>\n  \
                 </cac:InvoiceLine>\n"
            );
        }
        let [month, day, buyer, seller] = [12, 28, 2000, 20].map(|most| self.random.random_range(1..=most));
        let note = if self.random.random_bool(0.01) { "  <cbc:Note>Disputed</cbc:Note>\n" } else { "" };
        let declarations: String =
            NAMESPACES.iter().map(|(prefix, uri)| format!(" xmlns:{prefix}=\"{uri}\"")).collect();
        format!(
            "<ubl:Invoice{declarations}>\n  <cbc:ID>INV-{number}</cbc:ID>\n  \
             <cbc:IssueDate>2026-{month:02}-{day:02}</cbc:IssueDate>\n{note}  \
             <cbc:DocumentCurrencyCode>EUR</cbc:DocumentCurrencyCode>\n{}{}  <cac:LegalMonetaryTotal>\n    \
             <cbc:PayableAmount currencyID=\"EUR\">{total}</cbc:PayableAmount>\n  </cac:LegalMonetaryTotal>\n\
             {lines}</ubl:Invoice>",
            self.party("AccountingSupplierParty", &format!("S{seller}")),
            self.party("AccountingCustomerParty", &format!("C{buyer}")),
        )
    }
}

/// A query with the namespaces declared.
pub fn with_prolog(query: &str) -> String {
    let prolog: String =
        NAMESPACES.iter().map(|(prefix, uri)| format!("declare namespace {prefix} = \"{uri}\"; ")).collect();
    prolog + query
}
