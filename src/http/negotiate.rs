//! Chooses among formats by the `Accept` header.

use axum::http::HeaderMap;
use axum::http::header::ACCEPT;

use crate::rdf::Syntax;

/// The offer that the client ranks highest; of equals, the first. With no header, the first too.
pub fn choose<T: Copy>(
    headers: &HeaderMap,
    offers: &[T],
    media_type: fn(T) -> &'static str,
) -> Option<T> {
    let values = headers
        .get_all(ACCEPT)
        .iter()
        .filter_map(|value| value.to_str().ok());
    let ranges: Vec<_> = values
        .flat_map(|value| value.split(','))
        .filter_map(parse_range)
        .collect();
    if ranges.is_empty() {
        return offers.first().copied();
    }
    let rank = |offer: T| {
        let offered = media_type(offer).split(';').next().unwrap_or_default();
        let fits = ranges.iter().filter_map(|(range, quality)| {
            let precision = match range.strip_suffix('*') {
                None => (range == offered).then_some(2)?,
                Some("*/") => 0,
                Some(kind) => offered.starts_with(kind).then_some(1)?,
            };
            Some((precision, *quality))
        });
        fits.max()
            .map(|(precision, quality)| (quality, precision))
            .filter(|(q, _)| *q > 0)
    };
    let ranked = offers
        .iter()
        .rev()
        .filter_map(|offer| Some((rank(*offer)?, *offer)));
    ranked.max_by_key(|(rank, _)| *rank).map(|(_, offer)| offer)
}

/// The media range, and its quality in thousandths.
fn parse_range(text: &str) -> Option<(String, u16)> {
    let mut parts = text.split(';').map(str::trim);
    let range = parts
        .next()
        .filter(|range| !range.is_empty())?
        .to_ascii_lowercase();
    let range = Syntax::from_media_type(&range).map_or(range, |syntax| syntax.media_type().into());
    let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok());
    Some((
        range,
        (quality.unwrap_or(1.0).clamp(0.0, 1.0) * 1000.0) as u16,
    ))
}
