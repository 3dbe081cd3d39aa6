//! Expressions that start with a keyword: conditionals, quantifiers and try.

use super::Parser;
use crate::Result;
use crate::expr::namespaces::ERRORS;
use crate::expr::{Catch, Clause, ERROR_VARIABLES, Expr, For, Kind, TypeCase};
use crate::model::QName;
use crate::value::Atomic;

impl Parser<'_> {
    /// Nothing if the next word is only a name.
    pub fn keyword_expr(&mut self) -> Result<Option<Expr>> {
        let parse: fn(&mut Self) -> Result<Expr> = match self.word() {
            "" => return Ok(None),
            "if" if self.sees(&["if", "("]) => Self::conditional,
            "switch" if self.sees(&["switch", "("]) => Self::switch,
            "typeswitch" if self.sees(&["typeswitch", "("]) => Self::typeswitch,
            "try" if self.sees(&["try", "{"]) => Self::try_catch,
            word @ ("some" | "every") if self.sees(&[word, "$"]) => Self::quantified,
            "copy" if self.sees(&["copy", "$"]) => Self::transform,
            "insert" | "delete" | "replace" | "rename" if self.sees_update() => Self::update,
            _ if self.sees_flwor() => Self::flwor,
            _ => return Ok(None),
        };
        self.scoped(parse).map(Some)
    }

    /// A keyword, and the expression in parentheses after it.
    fn heading(&mut self, keyword: &str) -> Result<Expr> {
        self.eat_all(&[keyword, "("]);
        let operand = self.expr()?;
        self.expect(")")?;
        Ok(operand)
    }

    pub fn single_after(&mut self, keyword: &str) -> Result<Expr> {
        self.expect(keyword)?;
        self.single()
    }

    fn conditional(&mut self) -> Result<Expr> {
        let kind = Kind::If(self.heading("if")?, self.single_after("then")?, self.single_after("else")?);
        self.node(kind)
    }

    fn switch(&mut self) -> Result<Expr> {
        let operand = self.heading("switch")?;
        let mut cases = Vec::new();
        while cases.is_empty() || !self.eat("default") {
            let mut values = vec![self.single_after("case")?];
            while self.eat("case") {
                values.push(self.single()?);
            }
            cases.push((values, self.single_after("return")?));
        }
        let default = self.single_after("return")?;
        self.node(Kind::Switch(operand, cases, default))
    }

    fn typeswitch(&mut self) -> Result<Expr> {
        let operand = self.heading("typeswitch")?;
        let mut cases = Vec::new();
        while cases.is_empty() || !self.eat("default") {
            self.expect("case")?;
            cases.push(self.scoped(|parser| parser.type_case(false))?);
        }
        cases.push(self.type_case(true)?);
        self.node(Kind::Typeswitch(operand, cases))
    }

    fn type_case(&mut self, is_default: bool) -> Result<TypeCase> {
        let name = (self.peek() == Some(b'$')).then(|| self.variable_name()).transpose()?;
        let mut types = Vec::new();
        if !is_default {
            if name.is_some() {
                self.expect("as")?;
            }
            while types.is_empty() || self.eat("|") {
                types.push(self.sequence_type()?);
            }
        }
        let slot = match name {
            Some(name) => self.bind(name)?,
            None => self.new_slot(),
        };
        Ok(TypeCase { types, slot, result: self.single_after("return")? })
    }

    fn try_catch(&mut self) -> Result<Expr> {
        self.expect("try")?;
        let body = self.enclosed()?;
        self.expect("catch")?;
        let mut catches = Vec::new();
        while catches.is_empty() || self.eat("catch") {
            let mut codes = Vec::new();
            while codes.is_empty() || self.eat("|") {
                codes.push(self.name_test(true)?);
            }
            let first_slot = self.slots;
            let result = self.scoped(|parser| {
                for local in ERROR_VARIABLES {
                    parser.bind(QName::new("err", local, ERRORS))?;
                }
                parser.enclosed()
            })?;
            catches.push(Catch { codes, first_slot, result });
        }
        self.node(Kind::Try(body, catches))
    }

    /// A quantifier asks whether a FLWOR finds a witness, and so shares its joins and index plans.
    fn quantified(&mut self) -> Result<Expr> {
        let is_some = self.either("some", "every")?;
        let mut clauses = self.list(|parser| {
            let (name, declared) = (parser.variable_name()?, parser.type_declaration()?);
            let source = parser.single_after("in")?;
            Ok(Clause::For(For { slot: parser.bind(name)?, position: None, allows_empty: false, declared, source }))
        })?;
        let condition = self.single_after("satisfies")?;
        clauses.push(Clause::Where(if is_some { condition } else { Expr::call("not", vec![condition]) }));
        let witnesses = Kind::Flwor(clauses, Kind::Literal(Atomic::Boolean(true)).into()).into();
        self.counted(Expr::call(if is_some { "exists" } else { "empty" }, vec![witnesses]))
    }
}
