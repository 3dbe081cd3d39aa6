//! Copies of the nodes and values that an update puts into a document.

use crate::item::{Item, Node};
use crate::model::{Axis, Binding, Budget, NodeKind, NodeTest, QName, TreeBuilder, TreeNode};
use crate::xml::{Attribute, Name, Namespace, Scope, Sink, chars, check_namespace_length};
use crate::{Error, Result, steps};

/// Stands for the default namespace around a copy. No real one holds this character.
const UNKNOWN: &str = "\0";

/// The prolog's `copy-namespaces`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CopyMode {
    /// A copy keeps the bindings that its names do not need.
    pub preserve: bool,
    /// A node takes on the bindings of its new parent.
    pub inherit: bool,
}

impl Default for CopyMode {
    fn default() -> Self {
        Self { preserve: true, inherit: true }
    }
}

/// A sequence made into nodes, as in an element constructor.
#[derive(Default)]
pub(super) struct Content {
    pub attributes: Vec<(QName, String)>,
    pub children: Vec<TreeNode>,
    pub has_late_attribute: bool,
}

impl Content {
    pub fn new(items: &[Item], parent: &Node, budget: &Budget, mode: CopyMode) -> Result<Self> {
        let shut_out = if mode.inherit { Vec::new() } else { bindings_of(parent)? };
        let (mut content, mut charge) = (Self::default(), budget.charge());
        let add_child = |children: &mut Vec<TreeNode>, node: &Node| {
            if node.kind() != NodeKind::Text || !node.string_value()?.is_empty() {
                children.push(copy_node(node, &shut_out, budget, mode)?);
            }
            Ok::<_, Error>(())
        };
        for run in items.chunk_by(|a, b| matches!((a, b), (Item::Atomic(_), Item::Atomic(_)))) {
            steps::take(2)?;
            match &run[0] {
                Item::Atomic(_) => {
                    add_child(&mut content.children, &Node::leaf(NodeKind::Text, None, &join(run, budget)?)?)?
                }
                Item::Node(node) if node.kind() == NodeKind::Document => {
                    for child in node.axis(Axis::Child, &NodeTest::default()) {
                        add_child(&mut content.children, &child?)?;
                    }
                }
                Item::Node(node) if let (NodeKind::Attribute, Some(name)) = (node.kind(), node.name()) => {
                    content.has_late_attribute |= !content.children.is_empty();
                    let value = join(run, budget)?;
                    charge.add(value.len())?;
                    content.attributes.push((name, value));
                }
                Item::Node(node) if node.kind() != NodeKind::Namespace => add_child(&mut content.children, node)?,
                other => return Err(not_content(other)),
            }
        }
        Ok(content)
    }
}

#[cold]
pub fn not_content(item: &Item) -> Error {
    let code = if matches!(item, Item::Node(_)) { "XUTY0004" } else { "XQTY0105" };
    Error::xquery(code, format!("{} cannot be put into a node", item.described()))
}

/// The items' strings, with spaces between them.
pub(super) fn join(items: &[Item], budget: &Budget) -> Result<String> {
    let mut text = String::new();
    for (index, item) in items.iter().enumerate() {
        let piece = item.text()?;
        steps::take(4 + piece.len() / steps::SCANNED_BYTES)?;
        budget.check_string(text.len() + piece.len())?;
        text.extend([if index == 0 { "" } else { " " }, &piece]);
    }
    check_characters(&text).map(|()| text)
}

/// Strings from outside XML, such as a document's name, can hold characters that XML cannot.
fn check_characters(text: &str) -> Result<()> {
    match chars::find_forbidden(text).and_then(|at| text[at..].chars().next()) {
        Some(c) => Err(Error::xquery("FOCH0001", format!("character U+{:04X} is not allowed in XML", u32::from(c)))),
        None => Ok(()),
    }
}

pub(super) fn check_namespace(uri: &str) -> Result<()> {
    check_namespace_length(uri).and_then(|()| check_characters(uri))
}

/// The bindings in scope. There may be many, and many targets, so gathering them counts as work.
pub(super) fn bindings_of(element: &Node) -> Result<Vec<Binding>> {
    const STEPS_PER_BINDING: usize = 8;
    let bindings = element.in_scope_namespaces()?;
    steps::take(1 + STEPS_PER_BINDING * bindings.len()).map(|()| bindings)
}

/// A copy without a parent, which keeps the prefixes of `shut_out` out of scope wherever it is put.
pub(super) fn copy_node(node: &Node, shut_out: &[Binding], budget: &Budget, mode: CopyMode) -> Result<TreeNode> {
    let kind = node.kind();
    steps::take(30 + 16 * shut_out.len())?;
    let mut builder =
        if kind == NodeKind::Document { TreeBuilder::document() } else { TreeBuilder::fragment() }.charged_to(budget);
    if !matches!(kind, NodeKind::Document | NodeKind::Element) {
        let value = node.string_value()?;
        steps::take(value.len() / steps::SCANNED_BYTES)?;
        check_characters(&value)?;
        builder.leaf(kind, node.name(), &value)?;
        return Ok(builder.finish());
    }
    // The default namespace around the copy is not known, so an element in none has to say so.
    let mut scope = Scope::default();
    scope.bind("", UNKNOWN);
    let mut copier = Copier { builder, scope, shut_out, preserve: mode.preserve };
    node.emit(&mut copier)?;
    Ok(copier.builder.finish())
}

struct Copier<'a> {
    builder: TreeBuilder,
    scope: Scope,
    /// Empty once the first element is open.
    shut_out: &'a [Binding],
    preserve: bool,
}

impl Sink for Copier<'_> {
    fn start_element(
        &mut self,
        name: Name<'_>,
        namespaces: &[Namespace<'_>],
        attributes: &[Attribute<'_>],
    ) -> Result<()> {
        self.scope.open_element(name, if self.preserve { namespaces } else { &[] }, attributes);
        for (prefix, _) in std::mem::take(&mut self.shut_out) {
            if self.scope.lookup(prefix).is_none_or(|uri| uri == UNKNOWN) {
                self.scope.bind(prefix, "");
            }
        }
        let declared: Vec<_> = self.scope.bound_here().map(|(prefix, uri)| Namespace { prefix, uri }).collect();
        declared.iter().try_for_each(|declared| check_namespace(declared.uri))?;
        attributes.iter().try_for_each(|attribute| check_characters(attribute.value))?;
        self.builder.start_element(name, &declared, attributes)
    }

    fn end_element(&mut self) -> Result<()> {
        self.scope.close();
        self.builder.end_element()
    }

    fn text(&mut self, text: &str) -> Result<()> {
        check_characters(text)?;
        self.builder.text(text)
    }

    fn comment(&mut self, text: &str) -> Result<()> {
        check_characters(text)?;
        self.builder.comment(text)
    }

    fn processing_instruction(&mut self, target: &str, data: &str) -> Result<()> {
        check_characters(data)?;
        self.builder.processing_instruction(target, data)
    }
}
