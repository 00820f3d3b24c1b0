//! Finds out how a text was saved, and decodes it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Position, RdfError};

pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    pub encoding: &'static Encoding,
    /// Nothing named the encoding, so letters outside ASCII may be wrong.
    pub guessed: bool,
}

/// The bytes outrank any label, because editors and HTTP clients relabel without recoding.
pub fn decode<'a>(bytes: &'a [u8], content_type: Option<&str>) -> Result<Decoded<'a>, RdfError> {
    refuse_binary(bytes)?;
    if let Some((encoding, mark_length)) = Encoding::for_bom(bytes) {
        return decode_as(encoding, &bytes[mark_length..], false);
    }
    match bytes {
        [0, 1..=255, ..] => return decode_as(UTF_16BE, bytes, false),
        [1..=255, 0, ..] => return decode_as(UTF_16LE, bytes, false),
        _ => {}
    }
    if std::str::from_utf8(bytes).is_ok() {
        return decode_as(UTF_8, bytes, false);
    }
    let declared = [xml_declared(bytes), content_type.and_then(charset)]
        .into_iter()
        .flatten()
        .find(|encoding| *encoding != UTF_8 && encoding.is_ascii_compatible());
    match declared {
        Some(encoding) => decode_as(encoding, bytes, false),
        // Reading damaged UTF-8 as Windows-1252 would garble every sound letter in it.
        None if is_mostly_utf8(bytes) => decode_as(UTF_8, bytes, false),
        None => decode_as(WINDOWS_1252, bytes, true),
    }
}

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

fn decode_as<'a>(
    encoding: &'static Encoding,
    bytes: &'a [u8],
    guessed: bool,
) -> Result<Decoded<'a>, RdfError> {
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
    if damaged {
        let offset = text.find(char::REPLACEMENT_CHARACTER);
        return Err(RdfError::Encoding {
            message: format!("the text is not valid {}", encoding.name()),
            position: offset.map(|offset| Position::of_offset(&text, offset)),
        });
    }
    Ok(Decoded {
        text,
        encoding,
        guessed,
    })
}

fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sound, mut damaged) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        damaged += usize::from(!chunk.invalid().is_empty());
    }
    sound >= damaged
}

fn charset(content_type: &str) -> Option<&'static Encoding> {
    content_type.split(';').skip(1).find_map(|parameter| {
        let (name, value) = parameter.split_once('=')?;
        let is_charset = name.trim().eq_ignore_ascii_case("charset");
        Encoding::for_label(value.trim().trim_matches('"').as_bytes()).filter(|_| is_charset)
    })
}

fn xml_declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let (declaration, _) = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let (_, rest) = declaration.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes())
}
