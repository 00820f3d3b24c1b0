//! Recognises a number that a person has typed with a comma. `1,250` is 1.25 in one country and
//! 1250 in another, so a comma is never interpreted. The console's script has the same rule.

/// The refusal, with the fix, if the text is such a number.
pub fn decimal_comma_refusal(name: &str, text: &str) -> Option<String> {
    let text = text.trim();
    if !is_number_with_comma(text) {
        return None;
    }
    Some(format!(
        "{name} is {text:?}, but a number takes no comma; write {}",
        correction(text)
    ))
}

fn is_number_with_comma(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-', '−']).unwrap_or(text);
    let (digits, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let is_digit = |character: char| character.is_ascii_digit();
    let is_separator = |character: char| ",.'".contains(character) || character.is_whitespace();
    digits.contains(',')
        && digits.contains(is_digit)
        && digits
            .chars()
            .all(|character| is_digit(character) || is_separator(character))
        && exponent.parse::<i32>().is_ok()
}

/// What to write instead, to follow the word "write".
fn correction(text: &str) -> String {
    let with_point = text.replace(',', ".");
    if with_point.parse::<f64>().is_err() {
        return "it with a decimal point, and without thousands separators".to_owned();
    }
    let may_be_thousands = text.rsplit(',').next().is_some_and(|last| last.len() == 3);
    if may_be_thousands {
        format!("{with_point} or {}", text.replace(',', ""))
    } else {
        with_point
    }
}

#[cfg(test)]
mod tests {
    use super::decimal_comma_refusal;

    #[test]
    fn a_number_with_a_comma_is_refused_with_its_fix() {
        for (text, fix) in [
            ("12,5", "write 12.5"),
            (" -0,5 ", "write -0.5"),
            (",5", "write .5"),
            ("1,25e3", "write 1.25e3"),
            ("1,250", "write 1.250 or 1250"),
            ("1.250,5", "without thousands separators"),
            ("1 250,5", "without thousands separators"),
        ] {
            let refusal = decimal_comma_refusal("depth", text).unwrap();
            assert!(
                refusal.starts_with("depth is") && refusal.ends_with(fix),
                "{refusal}"
            );
        }
    }

    #[test]
    fn other_texts_pass() {
        for text in ["12.5", "", ",", "red,blue", "[12,5]", "\"12,5\"", "1,e"] {
            assert_eq!(decimal_comma_refusal("depth", text), None);
        }
    }
}
