//! Numbers in machine words against the same numbers as digits.

use super::*;

fn numeral(random: &mut fastrand::Rng) -> String {
    let sign = if random.bool() { "-" } else { "" };
    let mut digits = |most| {
        (0..random.usize(..most))
            .map(|_| random.choice(['0', '0', '1', '5', '9']).unwrap())
            .collect::<String>()
    };
    let (whole, fraction) = (digits(23), digits(40));
    format!(
        "{sign}0{whole}{}{}",
        if fraction.len() < 21 { "." } else { "" },
        if fraction.len() < 21 { &fraction } else { "" }
    )
}

#[test]
fn machine_words_agree_with_digits() {
    let (mut random, mut compared) = (fastrand::Rng::with_seed(3), 0);
    for _ in 0..20_000 {
        let texts = [numeral(&mut random), numeral(&mut random)];
        let digits = texts.each_ref().map(|text| Digits::parse(text).unwrap());
        let values = texts.each_ref().map(|text| {
            Value::parse(text, &format!("{XSD}{}", if text.contains('.') { "decimal" } else { "integer" }))
                .unwrap()
        });
        assert_eq!(values[0].spelled().unwrap().0, digits[0].to_string());
        assert_eq!(values[0].compare(values[1]), Some(Some(digits[0].cmp(&digits[1]))), "{texts:?}");
        let [Value::Number(a), Value::Number(b)] = values else { continue };
        for operator in [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide] {
            if let Some(result) = a.apply(operator, b) {
                assert_eq!(
                    Some(result.lexical()),
                    digits[0].apply(operator, digits[1]).unwrap(),
                    "{texts:?} {operator:?}"
                );
                compared += 1;
            }
        }
        for unary in [Unary::Negate, Unary::Abs, Unary::Floor, Unary::Ceil, Unary::Round] {
            if let Some(result) = a.map(unary) {
                assert_eq!(Some(result.lexical()), digits[0].map(unary).unwrap(), "{texts:?} {unary:?}");
            }
        }
    }
    assert!(compared > 20_000, "{compared}");
}
