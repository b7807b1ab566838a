//! Making URLs from templates. A value stays one path segment or one query value, whatever it holds.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use url::Url;

/// All but RFC 3986's unreserved characters.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The URL with a value between each two of `texts`. `None` if there is none, or if a value would make a
/// path segment empty, `.` or `..`.
pub(crate) fn fill(texts: &[String], values: &[String]) -> Option<Url> {
    let (mut url, mut ends) = (texts[0].clone(), Vec::new());
    for (value, text) in values.iter().zip(&texts[1..]) {
        url.extend(utf8_percent_encode(value, RESERVED));
        ends.push(url.len());
        url.push_str(text);
    }
    let path = url.split(['?', '#']).next()?;
    let vanishes = |&end: &usize| {
        let (before, after) = path.split_at(end);
        let segment =
            [before.rsplit('/').next(), after.split('/').next()].map(Option::unwrap_or_default).concat();
        matches!(&*segment.to_ascii_lowercase().replace("%2e", "."), "" | "." | "..")
    };
    if ends.iter().filter(|&&end| end <= path.len()).any(vanishes) {
        return None;
    }
    Url::parse(&url).ok()
}

/// The URL up to the first segment that holds a value, and whether that is the whole path.
pub(crate) fn fixed_part(texts: &[String]) -> Option<(Url, bool)> {
    let whole = texts.len() == 1 || texts[0].contains('?');
    let fixed = if whole { texts[0].split('?').next()? } else { &texts[0][..=texts[0].rfind('/')?] };
    Some((Url::parse(fixed).ok()?, whole))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_cannot_change_the_structure() {
        let texts = ["http://h/a/", "/b?q=", "&r=1"].map(String::from);
        let filled = |a: &str, b: &str| fill(&texts, &[a.into(), b.into()]).map(String::from);
        assert_eq!(
            filled("x/../y?z#", "é &=").unwrap(),
            "http://h/a/x%2F..%2Fy%3Fz%23/b?q=%C3%A9%20%26%3D&r=1"
        );
        assert_eq!(filled("%2e%2e", "").unwrap(), "http://h/a/%252e%252e/b?q=&r=1");
        assert_eq!([filled("..", "x"), filled(".", "x"), filled("", "x")], [None, None, None]);
        assert_eq!(
            fixed_part(&texts).map(|(url, whole)| (url.into(), whole)),
            Some((String::from("http://h/a/"), false))
        );
    }
}
