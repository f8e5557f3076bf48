//! The entry points, compiled once for each scalar type so that callers need not.

use sketch_core::{Operator, Result, Scalar};

use crate::settings::Settings;
use crate::{ColumnScales, ExplainedVariance, Pca, PrincipalComponents, Svd, TruncatedSvd};

type Run<Options, T, Output> = fn(&Options, &dyn Operator<Elem = T>) -> Result<Output>;

pub(crate) struct Instances<T: Scalar> {
    pub(crate) svd: Run<Svd<T>, T, TruncatedSvd<T>>,
    pub(crate) pca: Run<Pca<T>, T, PrincipalComponents<T>>,
    pub(crate) column_scales: Run<Settings<T>, T, ColumnScales<T>>,
    pub(crate) explained_variance: Run<TruncatedSvd<T>, T, ExplainedVariance<T>>,
}

sketch_dense::compiled_once! {
    pub(crate) fn instances<T>() -> Instances {
        svd: Svd::decompose,
        pca: Pca::analyse,
        column_scales: ColumnScales::with,
        explained_variance: TruncatedSvd::variance_in,
    }
}
