//! The syntax tree of a query, from the kept tree of its shape and its own strings.

use std::sync::Arc;

use graphql_parser::query::{
    Definition, Directive, Document, Field, FragmentDefinition, FragmentSpread, InlineFragment, Mutation,
    OperationDefinition, Query, Selection, SelectionSet, Subscription, Type, TypeCondition, Value,
    VariableDefinition, parse_query,
};

use super::text::Text;
use crate::base::error::SyntaxError;
use crate::base::recent::Recent;

pub(super) struct Tree<'t> {
    pub text: Text<'t>,
    /// Each string in it is the index of one in the text.
    shape: Arc<Document<'static, String>>,
}

impl<'t> Tree<'t> {
    pub fn parse(source: &'t str) -> Result<Self, SyntaxError> {
        static SHAPES: Recent<Document<'static, String>> = Recent::new();
        let text = Text::without_strings(source)?;
        let shape =
            SHAPES.get_or_parse(text.spread(), || parse_query(text.spread()).map(Document::into_static));
        match shape {
            Ok(shape) => Ok(Self { text, shape }),
            Err(error) => Err(Text::new(source)?.explain(&error.to_string())),
        }
    }

    pub fn document(&self) -> Document<'_, &str> {
        Document { definitions: self.shape.definitions.iter().map(|each| self.definition(each)).collect() }
    }

    fn definition<'a>(&self, from: &'a Definition<'static, String>) -> Definition<'a, &'a str> {
        macro_rules! operation {
            ($kind:ident, $from:ident) => {
                OperationDefinition::$kind($kind {
                    position: $from.position,
                    name: $from.name.as_deref(),
                    variable_definitions: $from
                        .variable_definitions
                        .iter()
                        .map(|each| self.variable(each))
                        .collect(),
                    directives: self.directives(&$from.directives),
                    selection_set: self.selections(&$from.selection_set),
                })
            };
        }
        match from {
            Definition::Operation(operation) => Definition::Operation(match operation {
                OperationDefinition::SelectionSet(set) => {
                    OperationDefinition::SelectionSet(self.selections(set))
                }
                OperationDefinition::Query(from) => operation!(Query, from),
                OperationDefinition::Mutation(from) => operation!(Mutation, from),
                OperationDefinition::Subscription(from) => operation!(Subscription, from),
            }),
            Definition::Fragment(from) => Definition::Fragment(FragmentDefinition {
                position: from.position,
                name: &*from.name,
                type_condition: condition(&from.type_condition),
                directives: self.directives(&from.directives),
                selection_set: self.selections(&from.selection_set),
            }),
        }
    }

    fn variable<'a>(&self, from: &'a VariableDefinition<'static, String>) -> VariableDefinition<'a, &'a str> {
        let default_value = from.default_value.as_ref().map(|value| self.value(value));
        VariableDefinition {
            position: from.position,
            name: &*from.name,
            var_type: ty(&from.var_type),
            default_value,
        }
    }

    fn selections<'a>(&self, from: &'a SelectionSet<'static, String>) -> SelectionSet<'a, &'a str> {
        let selection = |from: &'a Selection<'static, String>| match from {
            Selection::Field(from) => Selection::Field(Field {
                position: from.position,
                alias: from.alias.as_deref(),
                name: &*from.name,
                arguments: self.arguments(&from.arguments),
                directives: self.directives(&from.directives),
                selection_set: self.selections(&from.selection_set),
            }),
            Selection::FragmentSpread(from) => Selection::FragmentSpread(FragmentSpread {
                position: from.position,
                fragment_name: &*from.fragment_name,
                directives: self.directives(&from.directives),
            }),
            Selection::InlineFragment(from) => Selection::InlineFragment(InlineFragment {
                position: from.position,
                type_condition: from.type_condition.as_ref().map(condition),
                directives: self.directives(&from.directives),
                selection_set: self.selections(&from.selection_set),
            }),
        };
        SelectionSet { span: from.span, items: from.items.iter().map(selection).collect() }
    }

    fn directives<'a>(&self, from: &'a [Directive<'static, String>]) -> Vec<Directive<'a, &'a str>> {
        let directive = |Directive { position, name, arguments }: &'a Directive<'static, String>| Directive {
            position: *position,
            name: name.as_str(),
            arguments: self.arguments(arguments),
        };
        from.iter().map(directive).collect()
    }

    fn arguments<'a>(
        &self,
        from: &'a [(String, Value<'static, String>)],
    ) -> Vec<(&'a str, Value<'a, &'a str>)> {
        from.iter().map(|(name, value)| (&**name, self.value(value))).collect()
    }

    fn value<'a>(&self, from: &'a Value<'static, String>) -> Value<'a, &'a str> {
        match from {
            Value::String(index) => Value::String(self.text.string(index).into()),
            Value::Variable(name) => Value::Variable(&**name),
            Value::Enum(name) => Value::Enum(&**name),
            Value::Int(number) => Value::Int(number.clone()),
            Value::Float(number) => Value::Float(*number),
            Value::Boolean(value) => Value::Boolean(*value),
            Value::Null => Value::Null,
            Value::List(items) => Value::List(items.iter().map(|item| self.value(item)).collect()),
            Value::Object(fields) => {
                Value::Object(fields.iter().map(|(name, value)| (&**name, self.value(value))).collect())
            }
        }
    }
}

fn condition<'a>(TypeCondition::On(name): &'a TypeCondition<'static, String>) -> TypeCondition<'a, &'a str> {
    TypeCondition::On(&**name)
}

fn ty<'a>(from: &'a Type<'static, String>) -> Type<'a, &'a str> {
    match from {
        Type::NamedType(name) => Type::NamedType(&**name),
        Type::ListType(item) => Type::ListType(Box::new(ty(item))),
        Type::NonNullType(inner) => Type::NonNullType(Box::new(ty(inner))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_is_that_of_the_whole_text() {
        let template = r"
            query Q($a: [Int!]! = [1], $b: String = §) @d(x: §) {
              k: f(a: $a, b: {c: [§, 1.5, null, true, E], d: §}) @skip(if: $c) { ...F @d(x: §) ... on T @d { g } }
            }
            fragment F on T @d(x: §) { ... { h(x: §) } }
            mutation { m(x: §) } subscription S { s }
            { i(x: §) }";
        let strings = [r#""""#, r#""0""#, r#""a\n\"\\\u00e9""#, "\"\"\"\n  block\n  \\\"\"\" \"\"\""];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let pieces: Vec<_> =
                template.split('§').flat_map(|piece| [piece, random.choice(strings).unwrap()]).collect();
            let source = pieces[..pieces.len() - 1].concat();
            let (tree, whole) = (Tree::parse(&source).unwrap(), Text::new(&source).unwrap());
            let expected = parse_query::<&str>(whole.spread()).unwrap();
            assert_eq!(format!("{:?}", tree.document()), format!("{expected:?}"));
        }
    }
}
