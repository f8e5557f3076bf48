//! Saved models: whole, damaged and too new.

use std::io::{Cursor, Read};

use sketch_io::ndarray::array;
use sketch_io::{Complex64, ErrorKind, ModelParts, Output, Reader, Result, SavedModel, ScalarType};

use crate::files::*;

fn models() -> [SavedModel<f32>; 2] {
    let reader = Reader::new().categorical(["größe"]).drop_first_level(true);
    let schema = from_stream::<f32>(&reader, "x,größe\n1,=a\n2,😀\n")
        .unwrap()
        .schema();
    let (slopes, intercepts) = (array![[1.0, 2.0], [3.0, 4.0]], array![5.0, 6.0]);
    let regression = ModelParts::Regression {
        slopes,
        intercepts,
        target_names: Some(vec!["y".into(), "".into()]),
    };
    let pca = ModelParts::Pca {
        components: array![[0.6, 0.8]],
        mean: array![1.0, 2.0],
        mean_remainder: array![1e-9, 0.0],
        scale: Some(array![3.0, 4.0]),
        explained_variance: array![2.0],
        explained_variance_ratio: array![0.5],
        whiten: true,
    };
    [regression, pca].map(|parts| SavedModel::new(schema.clone(), parts).unwrap())
}

struct File(tempfile::TempDir);

impl File {
    fn bytes_of(&self, model: &SavedModel<f32>) -> Vec<u8> {
        let path = self.0.path().join("model.npz");
        Output::create(&path)
            .unwrap()
            .write_arrays(&model.arrays())
            .unwrap();
        assert_eq!(
            SavedModel::<Complex64>::read(&path).unwrap().scalar_type(),
            ScalarType::F32
        );
        std::fs::read(path).unwrap()
    }

    fn read(&self, bytes: &[u8]) -> Result<SavedModel<f32>> {
        let path = self.0.path().join("other.npz");
        std::fs::write(&path, bytes).unwrap();
        SavedModel::read(path)
    }
}

fn members(bytes: &[u8]) -> Members {
    let mut zip = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
    let member = |place| {
        let (mut file, mut bytes) = (zip.by_index(place).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        (&*file.name().unwrap().replace(".npy", "").leak(), bytes)
    };
    (0..zip::ZipArchive::new(Cursor::new(bytes)).unwrap().len())
        .map(member)
        .collect()
}

#[test]
fn no_cut_or_changed_byte_gives_another_model() {
    let file = File(tempfile::tempdir().unwrap());
    for model in models() {
        let bytes = file.bytes_of(&model);
        assert_eq!(file.read(&bytes).unwrap(), model);
        for place in (0..bytes.len()).step_by(7) {
            assert!(file.read(&bytes[..place]).is_err());
            let mut changed = bytes.clone();
            changed[place] ^= 1 << (place % 8);
            assert!(
                file.read(&changed).iter().all(|found| *found == model),
                "{place}"
            );
        }
    }
}

#[test]
fn a_lost_misshapen_or_newer_array_is_an_error() {
    let file = File(tempfile::tempdir().unwrap());
    for model in models() {
        let whole = members(&file.bytes_of(&model));
        assert_eq!(file.read(&npz(&whole, true)).unwrap(), model);
        // `names` is there for NumPy's users alone.
        for place in (0..whole.len()).filter(|&place| whole[place].0 != "names") {
            let mut changed = whole.clone();
            for spoilt in [
                integers(&[1; 5]),
                npy("<f8", false, "()", &doubles(&[f64::NAN])),
                npy("<U0", false, "(9999999999,)", &[]),
            ] {
                changed[place].1 = spoilt;
                assert!(
                    file.read(&npz(&changed, false)).is_err(),
                    "{}",
                    whole[place].0
                );
            }
            changed.remove(place);
            assert_eq!(
                file.read(&npz(&changed, false)).unwrap_err().kind(),
                ErrorKind::Malformed
            );
        }
        let error = file
            .read(&npz(&vec![("format_version", integers(&[2]))], false))
            .unwrap_err();
        assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("version 2"));
    }
    for other in [
        npz(&vec![("u", integers(&[1]))], false),
        b"x,y\n1,2\n".to_vec(),
    ] {
        assert!(
            file.read(&other)
                .unwrap_err()
                .to_string()
                .contains("not a model")
        );
    }
}
