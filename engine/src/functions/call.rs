//! One call of a built-in function: its arguments, converted by the standard's rules, and its result.

use super::uris;
use crate::item::{Array, Context, Item, Items, Map, Node, Sequence, StaticContext, UNCOUNTED_BYTES};
use crate::model::{Budget, Charge, QName};
use crate::value::{Atomic, AtomicType, Collation};
use crate::{Error, Result, steps};
use std::rc::Rc;

/// Taking or giving this much text counts as one step. A function that does more than search it counts more.
const BYTES_PER_STEP: usize = 2 * steps::SCANNED_BYTES;

/// A collation's URI may be relative to the base URI. `code` is that of the error if there is no such collation.
pub fn collation_named(uri: &str, statics: &StaticContext, code: &str) -> Result<Collation> {
    Collation::named(&uris::resolve(uri, statics.base_uri.as_deref().unwrap_or("")), code)
}

/// Arguments count from 0, and each can be taken once.
pub struct Call<'a> {
    name: &'static str,
    pub context: &'a Context<'a>,
    arguments: &'a mut [Items],
    /// The long values that wait while a later argument is evaluated, which may recurse.
    waiting: Option<Charge>,
}

impl<'a> Call<'a> {
    #[inline]
    pub fn run<T: Outcome>(
        name: &'static str,
        context: &'a Context<'a>,
        arguments: &'a mut [Items],
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Items> {
        body(&mut Self { name, context, arguments, waiting: None }).map(T::into_items)
    }

    pub fn arity(&self) -> usize {
        self.arguments.len()
    }

    pub fn budget(&self) -> &'a Budget {
        self.context.budget()
    }

    /// Takes an argument as it is. One that was left out is the context item.
    pub fn items(&mut self, index: usize) -> Result<Items> {
        match self.arguments.get_mut(index) {
            Some(items) => Ok(std::mem::take(items)),
            None => Ok(self.context.item()?.clone().into()),
        }
    }

    /// `xs:anyAtomicType*`.
    pub fn atomics(&mut self, index: usize) -> Result<impl Iterator<Item = Result<Atomic>> + use<>> {
        Ok(self.items(index)?.atomized().map(|value| {
            let value = value?;
            steps::take(2 + value.heap_bytes() / BYTES_PER_STEP)?;
            Ok(value)
        }))
    }

    #[cold]
    pub fn mismatch(&self, index: usize, what: &str) -> Error {
        Error::xquery("XPTY0004", format!("argument {} of {}(): {what}", index + 1, self.name))
    }

    /// `item()*`, in memory.
    pub fn held(&mut self, index: usize) -> Result<Sequence> {
        self.items(index)?.hold(self.budget())
    }

    /// `item()?`.
    pub fn item(&mut self, index: usize) -> Result<Option<Item>> {
        self.items(index).and_then(|items| self.at_most_one(index, items))
    }

    /// The same for one that is to be atomized, so that an array stands for its members.
    pub fn flattened_item(&mut self, index: usize) -> Result<Option<Item>> {
        self.items(index).and_then(|items| self.at_most_one(index, items.flattened()))
    }

    #[inline]
    fn at_most_one(&self, index: usize, mut items: impl Iterator<Item = Result<Item>>) -> Result<Option<Item>> {
        let Some(first) = items.next().transpose()? else { return Ok(None) };
        match items.next().transpose()? {
            None => Ok(Some(first)),
            Some(_) => Err(self.mismatch(index, "expected at most one item, found several")),
        }
    }

    /// An atomic value of a type, or none.
    pub fn optional(&mut self, index: usize, of: AtomicType) -> Result<Option<Atomic>> {
        let Some(value) = self.flattened_item(index)?.map(Item::atomize).transpose()? else { return Ok(None) };
        steps::take(1 + value.heap_bytes() / BYTES_PER_STEP)?;
        if value.heap_bytes() > UNCOUNTED_BYTES && self.arity() > 1 {
            let budget = self.budget();
            self.waiting.get_or_insert_with(|| budget.charge()).add(value.heap_bytes())?;
        }
        value.convert(of).map(Some).map_err(|error| match error.code.as_deref() {
            Some("XPTY0004") => self.mismatch(index, &error.message),
            _ => error,
        })
    }

    /// Refuses the empty sequence.
    pub fn required<T>(&self, index: usize, value: Option<T>) -> Result<T> {
        value.ok_or_else(|| self.mismatch(index, "expected one item, found none"))
    }

    pub fn one(&mut self, index: usize, of: AtomicType) -> Result<Atomic> {
        let value = self.optional(index, of)?;
        self.required(index, value)
    }

    /// `xs:string?`.
    pub fn optional_string(&mut self, index: usize) -> Result<Option<Rc<str>>> {
        Ok(self.optional(index, AtomicType::String)?.map(|value| value.to_text()))
    }

    /// `xs:string?`, where the empty sequence means the empty string.
    pub fn text(&mut self, index: usize) -> Result<Rc<str>> {
        Ok(self.optional_string(index)?.unwrap_or_default())
    }

    /// The same, for a function that works on each character.
    pub fn characters(&mut self, index: usize, steps_per_byte: usize) -> Result<Rc<str>> {
        let text = self.text(index)?;
        steps::take(steps_per_byte * text.len()).map(|()| text)
    }

    /// `xs:string`.
    pub fn string(&mut self, index: usize) -> Result<Rc<str>> {
        Ok(self.one(index, AtomicType::String)?.to_text())
    }

    /// `xs:string`, or the default if the argument was left out.
    pub fn string_or(&mut self, index: usize, default: &str) -> Result<Rc<str>> {
        if index < self.arity() { self.string(index) } else { Ok(default.into()) }
    }

    /// The string value of `item()?`.
    pub fn string_value(&mut self, index: usize) -> Result<Rc<str>> {
        let text = self.item(index)?.map(|item| item.string_value()).transpose()?.unwrap_or_default();
        steps::take(1 + text.len() / BYTES_PER_STEP)?;
        Ok(text)
    }

    /// `xs:double?`.
    pub fn optional_double(&mut self, index: usize) -> Result<Option<f64>> {
        Ok(self.optional(index, AtomicType::Double)?.and_then(|value| value.as_f64()))
    }

    /// `xs:double`.
    pub fn double(&mut self, index: usize) -> Result<f64> {
        let value = self.optional_double(index)?;
        self.required(index, value)
    }

    /// `xs:integer`, held within 64 bits.
    pub fn integer(&mut self, index: usize) -> Result<i64> {
        let value = self.one(index, AtomicType::Integer)?;
        Ok(value.as_i64().unwrap_or_else(|| value.as_f64().unwrap_or_default() as i64))
    }

    /// `xs:QName?`.
    pub fn qname(&mut self, index: usize) -> Result<Option<QName>> {
        Ok(match self.optional(index, AtomicType::QName)? {
            Some(Atomic::QName(name)) => Some(name),
            _ => None,
        })
    }

    /// `node()?`.
    pub fn optional_node(&mut self, index: usize) -> Result<Option<Node>> {
        self.item(index)?.map(|item| self.as_node(index, item)).transpose()
    }

    /// `node()`.
    pub fn node(&mut self, index: usize) -> Result<Node> {
        let node = self.optional_node(index)?;
        self.required(index, node)
    }

    pub fn as_node(&self, index: usize, item: Item) -> Result<Node> {
        match item {
            Item::Node(node) => Ok(node),
            other => Err(self.mismatch(index, &format!("expected a node, found {}", other.described()))),
        }
    }

    /// `map(*)`.
    pub fn map(&mut self, index: usize) -> Result<Map> {
        let item = self.item(index)?;
        self.as_map(index, self.required(index, item)?)
    }

    pub fn as_map(&self, index: usize, item: Item) -> Result<Map> {
        match item {
            Item::Map(map) => Ok(map),
            other => Err(self.mismatch(index, &format!("expected a map, found {}", other.described()))),
        }
    }

    /// `array(*)`.
    pub fn array(&mut self, index: usize) -> Result<Array> {
        let item = self.item(index)?;
        self.as_array(index, self.required(index, item)?)
    }

    pub fn as_array(&self, index: usize, item: Item) -> Result<Array> {
        match item {
            Item::Array(array) => Ok(array),
            other => Err(self.mismatch(index, &format!("expected an array, found {}", other.described()))),
        }
    }

    /// The one that was given, or else the default.
    pub fn collation(&mut self, index: usize) -> Result<Collation> {
        let statics = self.context.statics;
        if index < self.arity() {
            collation_named(&self.string(index)?, statics, "FOCH0002")
        } else {
            Ok(statics.collation.clone())
        }
    }

    pub fn new_text(&self) -> Text<'a> {
        Text::new(self.budget())
    }
}

/// A string that grows within the budget.
pub struct Text<'a> {
    text: String,
    budget: &'a Budget,
}

impl<'a> Text<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self { text: String::new(), budget }
    }

    pub fn budget(&self) -> &'a Budget {
        self.budget
    }

    pub fn into_string(self) -> String {
        self.text
    }

    /// Starts a line that is indented by so many levels.
    pub fn new_line(&mut self, depth: usize) -> Result<()> {
        self.push("\n").and_then(|()| self.push(&"  ".repeat(depth)))
    }

    pub fn push(&mut self, more: &str) -> Result<()> {
        self.budget.check_string(self.text.len() + more.len())?;
        steps::take(1 + more.len() / BYTES_PER_STEP)?;
        self.text.push_str(more);
        Ok(())
    }

    pub fn with_chars(mut self, mut more: impl Iterator<Item = char>) -> Result<Self> {
        more.try_for_each(|character| self.push(character.encode_utf8(&mut [0; 4])))?;
        Ok(self)
    }
}

/// What a function's body may return.
pub trait Outcome {
    fn into_items(self) -> Items;
}

macro_rules! outcomes {
    ($($type:ty => $convert:expr,)*) => {
        $(impl Outcome for $type {
            fn into_items(self) -> Items {
                let convert: fn(Self) -> _ = $convert;
                convert(self).into()
            }
        })*
    };
}

outcomes! {
    Items => |items| items,
    Item => |item| item,
    Node => |node| node,
    Map => Item::Map,
    Array => Item::Array,
    Sequence => |sequence| sequence,
    Atomic => |value| value,
    bool => Atomic::Boolean,
    i64 => Atomic::integer,
    usize => |count| Atomic::integer(count as i64),
    f64 => Atomic::Double,
    String => Atomic::string,
    Rc<str> => Atomic::string,
    Text<'_> => |built| Atomic::string(built.text),
    QName => Atomic::QName,
}

impl<T: Outcome> Outcome for Option<T> {
    fn into_items(self) -> Items {
        self.map_or_else(Items::empty, T::into_items)
    }
}
