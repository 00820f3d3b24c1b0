//! Content negotiation: chooses among the formats of a reply by the `Accept` header.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use crate::rdf::Syntax;

/// The offer that the client ranks highest, or `None` if it accepts none.
///
/// Of equally ranked offers, the first is chosen. Without a header, the first is chosen too.
pub fn choose<T: Copy>(
    headers: &HeaderMap,
    offers: &[T],
    media_type: fn(T) -> &'static str,
) -> Option<T> {
    let ranges: Vec<_> = headers
        .get_all(ACCEPT)
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split(','))
        .filter_map(MediaRange::parse)
        .collect();
    if ranges.is_empty() {
        return offers.first().copied();
    }

    let mut best_offer = None;
    let mut best_rank = None;
    for &offer in offers {
        let rank = rank(&ranges, media_type(offer));
        if rank > best_rank {
            best_offer = Some(offer);
            best_rank = rank;
        }
    }
    best_offer
}

/// How much a client wants a media type. The quality counts first.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    quality: u16,
    specificity: Specificity,
}

/// How closely a range names a media type, from least to most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Specificity {
    /// `*/*`
    AnyType,
    /// Such as `text/*`.
    AnySubtype,
    Exact,
}

/// The most specific range that matches decides. `None` if the media type is not acceptable.
fn rank(ranges: &[MediaRange], media_type: &str) -> Option<Rank> {
    let without_parameters = media_type.split(';').next().unwrap_or_default();
    let (specificity, quality) = ranges
        .iter()
        .filter_map(|range| Some((range.specificity_for(without_parameters)?, range.quality)))
        .max()?;
    if quality == 0 {
        return None;
    }
    Some(Rank {
        quality,
        specificity,
    })
}

/// One item of an `Accept` header, such as `text/*;q=0.5`.
struct MediaRange {
    pattern: String,
    /// In thousandths.
    quality: u16,
}

impl MediaRange {
    fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split(';').map(str::trim);
        let mut pattern = parts.next()?.to_ascii_lowercase();
        if pattern.is_empty() {
            return None;
        }
        // An RDF syntax has several names, and is offered under only one.
        if let Some(syntax) = Syntax::from_media_type(&pattern) {
            pattern = syntax.media_type().to_owned();
        }

        let quality = parts
            .find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok())
            .unwrap_or(1.0);
        Some(Self {
            pattern,
            quality: (quality.clamp(0.0, 1.0) * 1000.0) as u16,
        })
    }

    /// `None` if the range does not match the media type.
    fn specificity_for(&self, media_type: &str) -> Option<Specificity> {
        match self.pattern.strip_suffix('*') {
            None if self.pattern == media_type => Some(Specificity::Exact),
            Some("*/") => Some(Specificity::AnyType),
            Some(prefix) if media_type.starts_with(prefix) => Some(Specificity::AnySubtype),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;

    #[test]
    fn quality_decides_then_specificity_then_the_order_of_offers() {
        const JSON: &str = "application/json";
        const CSV: &str = "text/csv; charset=utf-8";
        let cases = [
            ("", Some(JSON)),
            ("*/*", Some(JSON)),
            ("text/csv, application/json", Some(JSON)),
            ("TEXT/CSV", Some(CSV)),
            ("*/*, text/*", Some(CSV)),
            ("application/json;q=0.5, */*;q=0.6", Some(CSV)),
            ("application/json;q=0, application/*", None),
            ("image/png", None),
        ];
        for (accept, expected) in cases {
            let mut headers = HeaderMap::new();
            headers.insert(ACCEPT, HeaderValue::from_static(accept));
            let chosen = choose(&headers, &[JSON, CSV], |offer| offer);
            assert_eq!(chosen, expected, "{accept}");
        }
    }
}
