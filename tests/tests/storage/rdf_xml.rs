//! RDF/XML, where its meaning comes from XML itself.

use ternion::LoadOptions;

use crate::{contents, loaded};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";

fn document(declarations: &str, nodes: &str) -> String {
    format!(
        "<!DOCTYPE r:RDF [{declarations}]>\n\
         <r:RDF xmlns:r='{RDF}' xmlns:e='urn:' xml:base='http://h/dir/file' xml:lang='nl'>\n{nodes}</r:RDF>"
    )
}

fn triples(declarations: &str, nodes: &str) -> String {
    let store = loaded(document(declarations, nodes), &LoadOptions::new());
    contents(&store.unwrap_or_else(|error| panic!("{error}: {nodes}"))).join("\n").replace(RDF, "r:")
}

/// The object that a property element gives.
fn value(declarations: &str, property: &str) -> String {
    triples(declarations, &format!("<r:Description r:about='urn:s'>{property}</r:Description>"))
        .replace("<urn:s> <urn:p> ", "")
}

#[test]
fn languages_and_bases_are_inherited_and_overridden() {
    for (property, expected) in [
        ("<e:p>a</e:p>", r#""a"@nl"#),
        ("<e:p xml:lang=''>a</e:p>", r#""a""#),
        ("<e:p xml:lang='EN-gb'/>", r#"""@en-gb"#),
        (&format!("<e:p r:datatype='{RDF}langString'>a</e:p>"), r#""a"@nl"#),
        ("<e:p r:datatype='#t'> </e:p>", r#"" "^^<http://h/dir/file#t>"#),
        ("<e:p xml:base='../other/' r:resource='x'/>", "<http://h/other/x>"),
        ("<e:p xml:base='' r:resource=''/>", "<http://h/dir/file>"),
        ("<e:p xml:base='a/#f'><r:Description xml:base='b/' r:ID='c'/></e:p>", "<http://h/dir/a/b/#c>"),
        ("<e:p resource='x'/>", "<http://h/dir/x>"),
    ] {
        assert_eq!(value("", property), expected);
    }
}

#[test]
fn entities_and_attributes_follow_the_doctype() {
    for (declarations, property, expected) in [
        ("<!ENTITY a 'x\"'> <!ENTITY a 'y'>", "<e:p>&a;</e:p>", r#""x\""@nl"#),
        ("<!-- it's > ] --><!ENTITY a '&b;>]'><!ENTITY b \"1\">", "<e:p>&a;</e:p>", r#""1>]"@nl"#),
        ("<!ENTITY a '&#38;#60;'>", "<e:p>&a;&#x41;</e:p>", r#""<A"@nl"#),
        ("<!ENTITY a '<e:p>1</e:p>'>", "&a;", r#""1"@nl"#),
        ("<!ENTITY % d \"<!ENTITY a 'b'>\"> %d;", "<e:p>&a;</e:p>", r#""b"@nl"#),
        ("<!ENTITY unused SYSTEM 'x.xml'>", "<e:p>a<?b c?>d</e:p>", r#""ad"@nl"#),
        ("<!ATTLIST e:p xml:lang (de | fr) 'de' r:ID ID #IMPLIED>", "<e:p>a</e:p>", r#""a"@de"#),
        ("<!ATTLIST e:p r:resource NMTOKEN #IMPLIED>", "<e:p r:resource=' x '/>", "<http://h/dir/x>"),
    ] {
        assert_eq!(value(declarations, property), expected);
    }
    let node = "<r:Description about='urn:s' e:p='a\r\n\tb&#10;&t;'/>";
    assert_eq!(triples("<!ENTITY t '&#9;'>", node), r#"<urn:s> <urn:p> "a  b\n "@nl"#);
}

#[test]
fn xml_literals_are_canonical() {
    for (content, expected) in [
        ("", ""),
        ("a<![CDATA[<]]><!-- b --><?c  d?>&apos;", "a&lt;<!-- b --><?c d?>'"),
        (
            "<i xmlns='urn:h' z='\"' a='1'><i xmlns='urn:h'/></i>",
            r#"<i xmlns="urn:h" a="1" z="&quot;"><i></i></i>"#,
        ),
        (
            "<e:i xmlns:x='urn:x'><b x:k='>'/></e:i>",
            r#"<e:i xmlns:e="urn:"><b xmlns:x="urn:x" x:k=">"></b></e:i>"#,
        ),
        ("<i xmlns='urn:h'><b xmlns=''/></i>", r#"<i xmlns="urn:h"><b xmlns=""></b></i>"#),
    ] {
        for kind in ["Literal", "Anything"] {
            let found = value("", &format!("<e:p r:parseType='{kind}'>{content}</e:p>"));
            assert_eq!(found, format!("{expected:?}^^<r:XMLLiteral>"));
        }
    }
}

#[test]
fn faults_are_named_and_placed() {
    for (declarations, nodes, cause) in [
        ("<!ENTITY a '&a;'>", "<e:A e:p='&a;'/>", "contains itself"),
        ("<!ENTITY a SYSTEM 'a.xml'>", "<e:A><e:p>&a;</e:p></e:A>", "external"),
        ("<!ENTITY a '<e:A>'>", "<e:B><e:p>&a;</e:p></e:B>", "leaves an element open"),
        ("", "<e:A e:p='a & b'/>", "&amp;"),
        ("", "<e:A colour='red'/>", "colour has no namespace"),
        ("", "<e:A e:p='1' e:p='2'/>", "twice"),
        ("", "<x:A/>", "prefix of x:A"),
        ("", "<e:A><e:p r:resource='x'>lost</e:p></e:A>", "lost"),
        ("", "<e:A><e:p>a<e:B/></e:p></e:A>", "has a value already"),
        ("", &format!("<e:A xml:lang=''><e:p r:datatype='{RDF}langString'/></e:A>"), "needs a language tag"),
    ] {
        for lenient in [false, true] {
            let error =
                loaded(document(declarations, nodes), &LoadOptions::new().lenient(lenient)).unwrap_err();
            let message = error.to_string();
            assert!(message.starts_with("line 3,") && message.contains(cause), "{message}");
        }
    }
}

#[test]
fn an_id_that_is_no_name_needs_a_lenient_reading() {
    let text = document("", "<e:A r:ID='4b'/><e:A r:ID='4b'/>");
    assert!(loaded(&text, &LoadOptions::new()).unwrap_err().to_string().contains("--lenient"));
    let store = loaded(&text, &LoadOptions::new().lenient(true)).unwrap();
    assert_eq!(contents(&store), [format!("<http://h/dir/file#4b> <{RDF}type> <urn:A>")]);
}

#[test]
fn line_ends_and_characters_may_straddle_the_blocks_that_are_read() {
    for shift in 0..5 {
        let text = "x".repeat(shift) + &"€\r\n".repeat(30_000);
        assert_eq!(
            value("", &format!("<e:p>{text}</e:p>")),
            format!("\"{}\"@nl", text.replace("\r\n", "\\n"))
        );
    }
}
