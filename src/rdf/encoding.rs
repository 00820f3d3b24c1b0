//! Finds out in which character encoding a document was saved, and decodes it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::error::{Position, RdfError};

/// An XML declaration is looked for within so many bytes from the start.
const XML_DECLARATION_BYTES: usize = 200;

/// A text, and the encoding that its bytes had.
pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    pub encoding: &'static Encoding,
    /// Whether nothing named the encoding, so that letters outside ASCII may be wrong.
    pub guessed: bool,
}

/// Decodes a text. What the bytes show counts for more than any declared encoding, because editors
/// and HTTP clients change the declaration without converting the text.
pub fn decode<'a>(bytes: &'a [u8], content_type: Option<&str>) -> Result<Decoded<'a>, RdfError> {
    refuse_binary(bytes)?;
    if let Some((encoding, mark_length)) = Encoding::for_bom(bytes) {
        return decode_as(encoding, &bytes[mark_length..]);
    }
    if let Some(encoding) = detect_encoding(bytes, content_type) {
        return decode_as(encoding, bytes);
    }
    let mut decoded = decode_as(WINDOWS_1252, bytes)?;
    decoded.guessed = true;
    Ok(decoded)
}

/// The encoding of a text that has no byte order mark, if anything tells it.
fn detect_encoding(bytes: &[u8], content_type: Option<&str>) -> Option<&'static Encoding> {
    // A document starts with an ASCII character, which in UTF-16 has one zero byte.
    match bytes {
        [0, 1..=255, ..] => return Some(UTF_16BE),
        [1..=255, 0, ..] => return Some(UTF_16LE),
        _ => {}
    }
    if std::str::from_utf8(bytes).is_ok() {
        return Some(UTF_8);
    }

    let declared = [xml_encoding(bytes), content_type.and_then(charset)];
    for encoding in declared.into_iter().flatten() {
        if encoding != UTF_8 && encoding.is_ascii_compatible() {
            return Some(encoding);
        }
    }
    // Reading damaged UTF-8 as Windows-1252 would garble every valid letter in it.
    is_mostly_utf8(bytes).then_some(UTF_8)
}

/// Recognises, by their first bytes, the formats that are sent by mistake.
fn refuse_binary(bytes: &[u8]) -> Result<(), RdfError> {
    let message = match bytes {
        [0x1f, 0x8b, ..] => "the body is a gzip archive; send the text inside it",
        [b'P', b'K', 3, 4, ..] => "the body is a ZIP archive; send the text inside it",
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            "the text is encoded as UTF-32; save it as UTF-8"
        }
        _ => return Ok(()),
    };
    Err(RdfError::Encoding {
        message: message.to_owned(),
        position: None,
    })
}

fn decode_as<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Result<Decoded<'a>, RdfError> {
    let (text, is_damaged) = encoding.decode_without_bom_handling(bytes);
    if is_damaged {
        let offset = text.find(char::REPLACEMENT_CHARACTER);
        return Err(RdfError::Encoding {
            message: format!("the text is not valid {}", encoding.name()),
            position: offset.map(|offset| Position::of_offset(&text, offset)),
        });
    }
    Ok(Decoded {
        text,
        encoding,
        guessed: false,
    })
}

/// Whether the text has at least as many valid letters outside ASCII as invalid sequences.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let mut valid_count = 0;
    let mut invalid_count = 0;
    for chunk in bytes.utf8_chunks() {
        valid_count += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        if !chunk.invalid().is_empty() {
            invalid_count += 1;
        }
    }
    valid_count >= invalid_count
}

/// The encoding that a `Content-Type` names.
fn charset(content_type: &str) -> Option<&'static Encoding> {
    let parameters = content_type.split(';').skip(1);
    parameters
        .filter_map(|parameter| parameter.split_once('='))
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))
        .find_map(|(_, value)| Encoding::for_label(value.trim().trim_matches('"').as_bytes()))
}

/// The encoding that an XML declaration names.
fn xml_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(XML_DECLARATION_BYTES)]);
    let (declaration, _) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, after_name) = declaration.split_once("encoding")?;
    let quoted_value = after_name.split(['"', '\'']).nth(1)?;
    Encoding::for_label(quoted_value.as_bytes())
}
