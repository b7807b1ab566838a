//! Exclusive XML canonicalisation, which RDF/XML prescribes for the content of `rdf:parseType="Literal"`.
//!
//! `oxrdfxml` declares every namespace in scope on the outermost elements. Here each is declared where it is first
//! used, attributes are sorted, and only what must be is escaped.

use std::collections::BTreeMap;
use std::fmt::Write;

use quick_xml::NsReader;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::{QName, ResolveResult};

/// The canonical form of well-formed XML content, or `None` for anything else.
pub(super) fn canonical(content: &str) -> Option<String> {
    let mut reader = NsReader::from_str(content);
    reader.config_mut().expand_empty_elements = true;
    // For each prefix, the namespaces that the open elements have declared; for each element, its prefixes.
    let (mut declared, mut open) = (BTreeMap::<String, Vec<String>>::new(), Vec::<Vec<String>>::new());
    let mut text = String::new();
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) => open.push(start_tag(&reader, &tag, &mut declared, &mut text)?),
            Event::End(tag) => {
                write!(text, "</{}>", str::from_utf8(tag.name().0).ok()?).ok()?;
                for prefix in open.pop()? {
                    declared.get_mut(&prefix)?.pop();
                }
            }
            Event::Text(data) => escape(&data.unescape().ok()?, "&<>\r", &mut text),
            Event::Eof => return Some(text),
            _ => return None,
        }
    }
}

/// Writes a start tag, and returns the prefixes that it declares.
fn start_tag(
    reader: &NsReader<&[u8]>,
    tag: &BytesStart<'_>,
    declared: &mut BTreeMap<String, Vec<String>>,
    text: &mut String,
) -> Option<Vec<String>> {
    let string = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let binding = |name: QName<'_>, is_attribute| {
        let prefix = name.prefix().map(|prefix| string(prefix.into_inner())).unwrap_or_default();
        match reader.resolve(name, is_attribute).0 {
            ResolveResult::Bound(namespace) => {
                Some((prefix, quick_xml::escape::unescape(&string(namespace.0)).ok()?.into_owned()))
            }
            ResolveResult::Unbound => Some((prefix, String::new())),
            ResolveResult::Unknown(_) => None,
        }
    };
    let (mut used, mut attributes) = (BTreeMap::from([binding(tag.name(), false)?]), BTreeMap::new());
    for attribute in tag.attributes() {
        let attribute = attribute.ok()?;
        if attribute.key.as_namespace_binding().is_none() {
            let (prefix, namespace) = binding(attribute.key, true)?;
            let order = (namespace.clone(), string(attribute.key.local_name().into_inner()));
            attributes
                .insert(order, (string(attribute.key.0), attribute.unescape_value().ok()?.into_owned()));
            used.extend((!prefix.is_empty() && prefix != "xml").then_some((prefix, namespace)));
        }
    }
    used.retain(|prefix, namespace| {
        declared.get(prefix).and_then(|stack| stack.last()).map_or("", |last| last) != namespace
    });

    write!(text, "<{}", string(tag.name().0)).ok()?;
    let name = |prefix: &str| if prefix.is_empty() { "xmlns".to_owned() } else { format!("xmlns:{prefix}") };
    let declarations = used.iter().map(|(prefix, namespace)| (name(prefix), namespace.clone()));
    for (name, value) in declarations.chain(attributes.into_values()) {
        write!(text, " {name}=\"").ok()?;
        escape(&value, "&<\"\t\n\r", text);
        text.push('"');
    }
    text.push('>');
    let declare = |(prefix, namespace): (String, String)| {
        declared.entry(prefix.clone()).or_default().push(namespace);
        prefix
    };
    Some(used.into_iter().map(declare).collect())
}

fn escape(data: &str, special: &str, text: &mut String) {
    for character in data.chars() {
        match character {
            _ if !special.contains(character) => text.push(character),
            '&' => text.push_str("&amp;"),
            '<' => text.push_str("&lt;"),
            '>' => text.push_str("&gt;"),
            '"' => text.push_str("&quot;"),
            _ => text.push_str(&format!("&#x{:X};", u32::from(character))),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn namespaces_move_to_their_first_use_and_attributes_are_sorted() {
        let content = r#"a&apos;<p xmlns="urn:h" xmlns:x="urn:x" xmlns:y="urn:y" z='"' a="1"><b x:k="&gt;"/><x:i><c xmlns=""/></x:i></p>"#;
        let expected = r#"a'<p xmlns="urn:h" a="1" z="&quot;"><b xmlns:x="urn:x" x:k=">"></b><x:i xmlns:x="urn:x"><c xmlns=""></c></x:i></p>"#;
        assert_eq!(super::canonical(content).unwrap(), expected);
    }
}
