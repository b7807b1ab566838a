//! Exclusive XML canonicalisation with comments, which RDF/XML prescribes for the content of an XML literal: each
//! namespace is declared where it is first used, attributes are sorted, and only what must be is escaped.

use std::collections::BTreeMap;

use super::element::{Element, Scopes};

#[derive(Default)]
pub(super) struct XmlLiteral {
    pub text: String,
    /// What the text has declared so far.
    declared: Scopes,
    open: Vec<String>,
}

impl XmlLiteral {
    pub fn start(&mut self, element: &Element<'_>) {
        let mut attributes: Vec<_> = element.attributes.iter().collect();
        attributes.sort_by_key(|(name, _)| (name.namespace, name.local));
        let prefixed = attributes.iter().map(|(name, _)| name).filter(|name| !name.prefix.is_empty());
        let used: BTreeMap<_, _> =
            prefixed.chain([&element.name]).map(|name| (name.prefix, name.namespace)).collect();
        self.text.extend(["<", element.name.qualified]);
        self.declared.open();
        for (prefix, namespace) in used {
            if self.declared.namespace(prefix) != namespace {
                self.declared.bind(prefix, namespace.into());
                self.attribute(
                    &[if prefix.is_empty() { "xmlns" } else { "xmlns:" }, prefix].concat(),
                    namespace,
                );
            }
        }
        for (name, value) in attributes {
            self.attribute(name.qualified, value);
        }
        self.text.push('>');
        self.open.push(element.name.qualified.into());
    }

    /// Ends the innermost element. False if none is open, so that the literal itself ends.
    pub fn end(&mut self) -> bool {
        self.declared.close();
        self.open.pop().map(|name| self.text.extend(["</", &name, ">"])).is_some()
    }

    pub fn characters(&mut self, data: &str) {
        self.escape(data, "&<>\r");
    }

    fn attribute(&mut self, name: &str, value: &str) {
        self.text.extend([" ", name, "=\""]);
        self.escape(value, "&<\"\t\n\r");
        self.text.push('"');
    }

    fn escape(&mut self, data: &str, special: &str) {
        for character in data.chars() {
            match character {
                _ if !special.contains(character) => self.text.push(character),
                '&' => self.text.push_str("&amp;"),
                '<' => self.text.push_str("&lt;"),
                '>' => self.text.push_str("&gt;"),
                '"' => self.text.push_str("&quot;"),
                _ => self.text.push_str(&format!("&#x{:X};", u32::from(character))),
            }
        }
    }
}
