//! Generic code that is compiled in its own crate, and not again in every crate that calls it.

/// Defines a function that gives `T`'s table of function pointers. The table is written once, in
/// terms of `T` and, if it is named, of the single-precision type of the same field.
///
/// Each scalar type's table sits behind a plain function. A library must compile all four, but a
/// program or a unit test takes only those that it uses, as it would not with a `static`.
#[doc(hidden)]
#[macro_export]
macro_rules! compiled_once {
    ($visibility:vis fn $name:ident<$T:ident $(, $Single:ident)?>() -> $Table:ident $fields:tt) => {
        $visibility fn $name<Wanted: $crate::Scalar>() -> &'static $Table<Wanted> {
            $crate::compiled_once!(@for single: f32, f32; $T $($Single)?; $Table $fields);
            $crate::compiled_once!(@for double: f64, f32; $T $($Single)?; $Table $fields);
            $crate::compiled_once!(
                @for complex_single: $crate::Complex32, $crate::Complex32; $T $($Single)?; $Table $fields
            );
            $crate::compiled_once!(
                @for complex_double: $crate::Complex64, $crate::Complex32; $T $($Single)?; $Table $fields
            );
            let table = match const { $crate::position_of::<Wanted>() } {
                0 => single(),
                1 => double(),
                2 => complex_single(),
                _ => complex_double(),
            };
            table.downcast_ref().expect("the tables are in the order of the scalar types")
        }
    };
    (@for $name:ident: $scalar:ty, $single:ty; $T:ident $($Single:ident)?; $Table:ident $fields:tt) => {
        #[inline(never)]
        fn $name() -> &'static dyn ::std::any::Any {
            type $T = $scalar;
            $(type $Single = $single;)?
            const TABLE: &$Table<$T> = &$Table $fields;
            TABLE
        }
    };
}
