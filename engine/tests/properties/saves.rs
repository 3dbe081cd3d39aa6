//! Saves of generated documents: alone they give their content, and two of separate places are both kept.

use crate::generate::Generator;
use crate::store::{NAME, Store, is_same_xml, parse, run, text_of};
use crate::{fault, seeds};
use xrep_engine::oracle::Oracle;
use xrep_engine::query::Variables;
use xrep_engine::save::{Patch, Request, Save};
use xrep_engine::{Class, Result};

fn plan(store: &Store, content: &str, base: Option<&str>) -> Option<Patch> {
    match store.workspace(true).plan_save(&Request { document: NAME, content, base, node: None, dtd: None }).unwrap() {
        Save::Patch(patch) => Some(patch),
        Save::Unchanged | Save::Replace(_) => None,
    }
}

fn apply(store: &mut Store, patch: Option<&Patch>, overwrites: bool) -> Result<String> {
    let mut workspace = store.workspace(true);
    patch.map(|patch| workspace.apply_patch(NAME, patch, store.last().sum, overwrites)).transpose()?;
    store.commit(&workspace.changes());
    Ok(text_of(&store.workspace(true)))
}

/// The document after a few random updates.
fn edited(generator: &mut Generator, text: &str) -> String {
    let mut oracle = Oracle::default();
    oracle.create(NAME, text).unwrap();
    for update in generator.some(4, Generator::update) {
        oracle.update(NAME, &parse(&update), &Variables::default(), 0).ok();
    }
    oracle.get(NAME).unwrap()
}

fn for_each_seed(count: u64, check: impl Fn(&mut Generator) -> std::result::Result<(), String>) {
    for seed in seeds(count) {
        fault(|| check(&mut Generator::new(seed))).inspect(|fault| panic!("XREP_SEED={seed}\n{fault:.6000}"));
    }
}

#[test]
fn a_save_with_no_rival_gives_its_content() {
    for_each_seed(300, |generator| {
        let mut store = Store::holding(&generator.document());
        for _ in 0..4 {
            let before = text_of(&store.workspace(true));
            let content = if generator.one_in(4) {
                Generator::new(generator.below(1000) as u64).document()
            } else {
                edited(generator, &before)
            };
            let request = Request {
                document: NAME,
                content: &content,
                base: Some(&*before).filter(|_| generator.one_in(2)),
                node: None,
                dtd: None,
            };
            let Save::Patch(patch) = store.workspace(true).plan_save(&request).unwrap() else { continue };
            let after =
                apply(&mut store, Some(&patch), false).map_err(|error| format!("{before}\n{content}\n{error}"))?;
            if !is_same_xml(&after, &content) || plan(&store, &content, None).is_some() {
                return Err(format!("  stored {before}\n   saved {content}\nand have {after}"));
            }
            let ids = "every $e in //* satisfies xrep:node(xrep:id($e)) is $e";
            assert_eq!(run(&mut store.workspace(true), &parse(ids)), Ok(vec!["true".into()]));
            store.fold(generator.below(3));
        }
        Ok(())
    });
}

#[test]
fn any_two_saves_leave_a_sound_document_or_clash() {
    for_each_seed(300, |generator| {
        let base = generator.document();
        let (mut store, theirs, ours) = (Store::holding(&base), edited(generator, &base), edited(generator, &base));
        let apart = plan(&store, &ours, Some(&base));
        let first = plan(&store, &theirs, Some(&base));
        apply(&mut store, first.as_ref(), false).unwrap();
        let second = if generator.one_in(2) { apart } else { plan(&store, &ours, Some(&base)) };
        match apply(&mut store, second.as_ref(), true) {
            Ok(text) => Oracle::default()
                .create(NAME, &text)
                .map_err(|error| format!("{base}\n{theirs}\n{ours}\n{text}\n{error}")),
            Err(error) if error.class == Class::Conflict => Ok(()),
            Err(error) => Err(format!("{base}\n{theirs}\n{ours}\n{error}")),
        }
    });
}

/// A place in a text, and what it holds before and after its edit.
struct Spot {
    before: String,
    after: String,
    /// Which of the two authors edits it, if any.
    author: usize,
}

/// Paragraphs of mixed content. Between any two spots is markup or a word that nobody edits.
fn spots(generator: &mut Generator) -> Vec<Spot> {
    let (mut spots, mut serial) = (Vec::new(), 0);
    let mut word = || {
        serial += 1;
        format!("w{serial}")
    };
    let fixed = |text: String| Spot { before: text.clone(), after: text, author: 2 };
    spots.push(fixed("<r>".into()));
    for _ in 0..=generator.below(6) {
        let (old, new) = (word(), word());
        let paragraph = format!("\n <p>{old} {} {}</p>", word(), word());
        let (before, after) = if generator.one_in(2) { (paragraph, String::new()) } else { (String::new(), paragraph) };
        spots.push(Spot { before, after, author: generator.below(5) });
        spots.push(fixed(format!("\n <p n='{}' a='", word())));
        spots.push(Spot { before: word(), after: new, author: generator.below(4) });
        spots.push(fixed(format!("'>{} {}", word(), word())));
        let most_words = if generator.one_in(4) { 60 } else { 6 };
        for _ in 0..generator.below(most_words) {
            let (old, new) = (word(), word());
            let (before, after) = match generator.below(6) {
                0 => (format!(" {old}"), String::new()),
                1 => (String::new(), format!(" {new}")),
                2 => (format!(" {old}"), format!(" <b>{old}</b>")),
                3 => (format!(" <i>{old}</i>"), format!(" <i>{old} {new}</i>")),
                4 => (format!(" <u>{old}</u>"), format!(" {old}")),
                _ => (format!(" {old}"), format!(" {new}")),
            };
            spots.push(Spot { before, after, author: generator.below(most_words / 4 + 3) });
            spots.push(fixed(format!(" {}", word())));
        }
        spots.push(fixed("</p>".into()));
    }
    spots.push(fixed("\n</r>".into()));
    spots
}

#[test]
fn edits_of_separate_places_are_all_kept_in_either_order() {
    for_each_seed(300, |generator| {
        let spots = spots(generator);
        let version = |authors: &[usize]| -> String {
            spots.iter().map(|spot| if authors.contains(&spot.author) { &*spot.after } else { &*spot.before }).collect()
        };
        let (base, both) = (version(&[]), version(&[0, 1]));
        for (first, is_apart) in [(0, false), (1, false), (0, true), (1, true)] {
            let (mut store, theirs, ours) = (Store::holding(&base), version(&[first]), version(&[1 - first]));
            let (first, apart) = (plan(&store, &theirs, Some(&base)), plan(&store, &ours, Some(&base)));
            apply(&mut store, first.as_ref(), false).unwrap();
            let second = if is_apart { apart } else { plan(&store, &ours, Some(&base)) };
            let merged = apply(&mut store, second.as_ref(), false);
            if !merged.as_ref().is_ok_and(|merged| is_same_xml(merged, &both)) {
                return Err(format!("base {base}\ntheirs {theirs}\nours {ours}\napart: {is_apart}\n{merged:?}"));
            }
        }
        Ok(())
    });
}
