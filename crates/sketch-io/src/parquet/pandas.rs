//! The JSON in which pandas says which columns of a Parquet file are its index.

use json_event_parser::{JsonEvent, SliceJsonParser};
use parquet::file::metadata::{FileMetaData, KeyValue};

const KEY: &str = "pandas";
/// What pandas calls the levels of an index that has no name.
pub(super) const UNNAMED_INDEX: &str = "__index_level_";

/// Their names. An index that only counts is described by an object, and has no column.
pub(super) fn index_columns(metadata: &FileMetaData) -> Vec<String> {
    let mut pairs = metadata.key_value_metadata().into_iter().flatten();
    let text = pairs
        .find(|pair| pair.key == KEY)
        .and_then(|pair| pair.value.as_deref());
    let (mut names, mut depth, mut is_inside) = (Vec::new(), 0, false);
    for event in SliceJsonParser::new(text.unwrap_or_default().as_bytes()).map_while(Result::ok) {
        match event {
            JsonEvent::StartArray | JsonEvent::StartObject => depth += 1,
            JsonEvent::EndArray | JsonEvent::EndObject => depth -= 1,
            JsonEvent::ObjectKey(key) if depth == 1 => is_inside = key == "index_columns",
            JsonEvent::String(name) if is_inside && depth == 2 => names.push(name.into_owned()),
            _ => {}
        }
    }
    names
}

/// The name for the column of an index that has none, and the metadata that declare it.
pub(super) fn unnamed_index() -> (String, KeyValue) {
    let name = format!("{UNNAMED_INDEX}0__");
    let types = r#""pandas_type": "object", "numpy_type": "object", "metadata": null"#;
    let column = format!(r#"{{"name": null, "field_name": "{name}", {types}}}"#);
    let text =
        format!(r#"{{"index_columns": ["{name}"], "column_indexes": [], "columns": [{column}]}}"#);
    (name, KeyValue::new(KEY.into(), text))
}
