//! Rules for the text of IRIs and language tags that documents and queries share.

use std::borrow::Cow;

use oxiri::Iri;

/// A reference, without its dot segments if it starts with `//`. RFC 3986 (5.2.2) removes them, and `oxiri` does not.
pub(crate) fn without_dots(reference: &str) -> Cow<'_, str> {
    const ROOT: &str = "x://h";
    let Some(rest) = reference.strip_prefix("//").filter(|rest| rest.contains("/.")) else {
        return reference.into();
    };
    let (authority, path) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    if !path.starts_with('/') {
        return reference.into();
    }
    // The leading `/.` keeps a path that starts with `//` from being read as an authority.
    let resolved = Iri::parse_unchecked(ROOT).resolve_unchecked(&format!("/.{path}"));
    format!("//{authority}{}", &resolved[ROOT.len()..]).into()
}

/// Whether a reference is absolute, well-formed or not.
pub(crate) fn has_scheme(reference: &str) -> bool {
    reference.split_once(':').is_some_and(|(scheme, _)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    })
}

/// Whether N-Triples can spell this language tag, well-formed or not.
pub(crate) fn is_writable_tag(tag: &str) -> bool {
    tag.bytes().take_while(|&byte| byte != b'-').all(|byte| byte.is_ascii_alphabetic())
        && tag
            .split('-')
            .all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_the_path_of_a_network_reference_loses_its_dots() {
        for (reference, expected) in [
            ("//h/a/../b/./c?d/../e#f/..", "//h/b/c?d/../e#f/.."),
            ("//h/../..", "//h/"),
            ("//h//a/./.b", "//h//a/.b"),
            ("//h?a/../b", "//h?a/../b"),
            ("http://h/a/../b", "http://h/a/../b"),
        ] {
            assert_eq!(super::without_dots(reference), expected);
        }
    }
}
