use super::{Form, Stemmer, split};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unicode_segmentation::UnicodeSegmentation;

fn terms(text: &str, form: Form) -> String {
    split(text).map(|(_, word)| form.term(word)).collect::<Vec<_>>().join(" ")
}

/// Strings of up to `longest` of the characters, each with its seed.
fn strings(characters: &str, longest: usize, count: u64) -> impl Iterator<Item = (u64, String)> {
    let characters: Vec<char> = characters.chars().collect();
    (0..count).map(move |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        (seed, (0..random.random_range(1..=longest)).map(|_| characters.choose(random).unwrap()).collect())
    })
}

/// A difference here changes what statements do, and needs a new `Language` and new text indexes.
#[test]
fn words_terms_and_stems_are_as_released() {
    let line = |line: &str| {
        let [language, text, ..] = line.split(" | ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let stemmed = Form { stemmer: Some(Stemmer::of(language).unwrap()), ..Form::default() };
        format!("{language} | {text} | {} | {}\n", terms(text, Form::default()), terms(text, stemmed))
    };
    let golden = include_str!("golden.txt");
    let found: String = golden.lines().map(line).collect();
    assert!(found == golden, "{found}");
    assert_eq!(unicode_segmentation::UNICODE_VERSION, (18, 0, 0));
    assert_eq!(unicode_normalization::UNICODE_VERSION, (18, 0, 0));
    assert_eq!(caseless::UNICODE_VERSION, (16, 0, 0));
}

#[test]
fn case_and_diacritics_count_when_asked_for() {
    let text = "Été e\u{301}te\u{301} Tren\u{ad}nung";
    assert_eq!(terms(text, Form::default()), "ete ete trennung");
    assert_eq!(terms(text, Form { case: true, ..Form::default() }), "Ete ete Trennung");
    assert_eq!(terms(text, Form { diacritics: true, ..Form::default() }), "été été trennung");
}

#[test]
fn the_fast_paths_agree_with_the_tables() {
    for (seed, text) in strings("aZ09_.,:;'\"-(   \nßÿ×÷éŉǰİЖѿ’«\u{ad}\u{301}東ア", 12, 20_000) {
        let expected: Vec<_> = text.unicode_word_indices().collect();
        assert_eq!(split(&text).collect::<Vec<_>>(), expected, "seed {seed}: {text:?}");
        for (_, word) in expected {
            assert_eq!(Form::default().term(word), Form::default().by_tables(word), "seed {seed}");
        }
    }
}

#[test]
fn every_stemmer_takes_any_word() {
    let scripts = ["aeinrstyYluégüıñ'", "αεηιουωσςντκμρζθάέίϊΑ", "аеиоуяйвнстьё", "الوينتهةمكفب", "कािीेोंनतर", "aσя東ا"];
    // Older Greek stemmers cut these outside the word.
    let known = ["ισαισα", "αντιθετε"].map(|word| (0, word.to_owned()));
    for (seed, word) in scripts.iter().flat_map(|script| strings(script, 9, 600)).chain(known) {
        for stemmer in Stemmer::all() {
            assert!(!stemmer.stem(&word).is_empty(), "seed {seed}: {word} in {}", stemmer.code());
        }
    }
}

#[test]
fn a_language_goes_by_its_tag_or_name() {
    for name in ["de", "DE-at", "German"] {
        assert_eq!(Stemmer::of(name).unwrap().code(), "de");
    }
    assert_eq!(Stemmer::ENGLISH.code(), "en");
    assert_eq!(Stemmer::of("tlh").unwrap_err().to_string(), "FTST0009: the language \"tlh\" is not supported");
}
