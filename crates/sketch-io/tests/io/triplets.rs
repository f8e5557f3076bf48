//! Tables of row, column and value.

use sketch_io::ndarray::array;
use sketch_io::{ErrorKind, Reader};

use crate::files::*;

const RATINGS: &str = "user,film,rating,time\n10,Up,4,881250949\n2,Jaws,3.5,891717742\n10,Jaws,1,878887116\n7,Up,5,880606923\n";

#[test]
fn sorted_ids_become_the_labels_and_the_names() {
    let reader = Reader::new().triplets(true);
    let loaded = from_stream::<f64>(&reader, RATINGS).unwrap();
    assert_eq!(loaded.row_labels().unwrap(), ["2", "7", "10"]);
    assert_eq!(loaded.column_names().unwrap(), ["Jaws", "Up"]);
    let expected = array![[3.5, 0.], [0., 5.], [1., 4.]];
    assert_eq!(dense(Ok(loaded)), expected);
    for turned in [
        reader.clone().transpose(true),
        reader.clone().columns(["film", "user", "rating"]),
    ] {
        assert_eq!(dense(from_stream::<f64>(&turned, RATINGS)), expected.t());
    }
    let part = from_stream::<f64>(&reader.target("Up").rows(1..3), RATINGS).unwrap();
    assert_eq!(part.target().unwrap(), array![5., 4.]);
    assert_eq!(dense(Ok(part)), array![[0.], [1.]]);
}

#[test]
fn a_file_with_no_header_keeps_its_first_entry_and_sums_repeats() {
    for text in [
        "196\t242\t3\n1\t5\t2\n196\t242\t1\n",
        "u9,i7,3\nu1,i5,2\nu9,i7,1\n",
        "196::242::3::97\n1::5::2::98\n196::242::1::99\n",
    ] {
        let loaded = from_stream::<f64>(&Reader::new().triplets(true), text).unwrap();
        assert!(
            notes_of(&loaded).contains("summed"),
            "{}",
            notes_of(&loaded)
        );
        assert_eq!(dense(Ok(loaded)), array![[2., 0.], [0., 4.]]);
    }
}

#[test]
fn new_rows_get_the_columns_of_the_model() {
    let reader = Reader::new().triplets(true);
    let schema = from_stream::<f64>(&reader, RATINGS).unwrap().schema();
    let new = from_stream::<f64>(&reader.schema(schema), "u,f,r\n1,Up,2\n1,Alien,5\n").unwrap();
    assert!(notes_of(&new).contains("1 column that the model lacks"));
    assert_eq!(dense(Ok(new)), array![[0., 2.]]);
}

#[test]
fn only_a_table_of_three_columns_holds_them() {
    let reader = Reader::new().triplets(true);
    assert_refused(
        from_stream(&reader, "a,b\n1,2\n"),
        ErrorKind::InvalidOption,
        "3 columns",
    );
    let array = npy("<f8", false, "(1, 3)", &doubles(&[1., 2., 3.]));
    assert_refused(
        from_stream(&reader, array),
        ErrorKind::InvalidOption,
        "only a table",
    );
    assert_refused(
        from_stream(&reader, "a,b,c\n1,2,3\n1,3,\n"),
        ErrorKind::MissingValue,
        "--drop-missing",
    );
}

#[test]
fn ids_in_a_legacy_code_page_get_a_note() {
    let (reader, text) = (Reader::new().triplets(true), b"u,f,r\n1,\xc4\xe0,2\n");
    assert!(notes_of(&from_stream::<f64>(&reader, text).unwrap()).contains("--encoding"));
    let told = from_stream::<f64>(&reader.encoding("cp1251"), text).unwrap();
    assert_eq!(
        (told.column_names().unwrap(), notes_of(&told)),
        (&["Да".to_owned()][..], String::new())
    );
}
