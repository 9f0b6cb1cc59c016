//! serde's traits, and `Json`, for the record's types.
//!
//! Deriving serde's would add a tenth to every user's clean build.

/// Implements the traits for a struct, as a map that may have unknown keys.
///
/// A field marked `= default` may be missing. One marked `unless test` is not written when the test
/// holds. The fields after `..` are never written or read.
macro_rules! as_map {
    ($name:ident { $($field:ident $(= $default:expr)? $(=> unless $is_left_out:expr)?,)* $(..$unwritten:ident)? }) => {
        impl $crate::incident::json::Json for $name {
            fn write_json(&self, out: &mut String) {
                use $crate::incident::json::{Json, write_object};
                let members = [$(
                    (true $(&& !$is_left_out(&self.$field))?)
                        .then_some((stringify!($field), &self.$field as &dyn Json))
                ),*];
                write_object(&mut members.iter().flatten().copied(), out);
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                use serde::ser::SerializeStruct;
                let len = 0 $(+ usize::from(true $(&& !$is_left_out(&self.$field))?))*;
                let mut fields = serializer.serialize_struct(stringify!($name), len)?;
                $(if true $(&& !$is_left_out(&self.$field))? {
                    fields.serialize_field(stringify!($field), &self.$field)?;
                })*
                fields.end()
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                use serde::de::{IgnoredAny, MapAccess, Visitor};
                struct Fields;
                impl<'de> Visitor<'de> for Fields {
                    type Value = $name;

                    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                        f.write_str(concat!("the fields of ", stringify!($name)))
                    }

                    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<$name, M::Error> {
                        $(let mut $field = None $(.or(Some($default)))?;)*
                        while let Some(key) = map.next_key::<String>()? {
                            match key.as_str() {
                                $(stringify!($field) => $field = Some(map.next_value()?),)*
                                _ => _ = map.next_value::<IgnoredAny>()?,
                            }
                        }
                        let missing = <M::Error as serde::de::Error>::missing_field;
                        Ok($name {
                            $($field: $field.ok_or_else(|| missing(stringify!($field)))?,)*
                            $($unwritten: Default::default(),)?
                        })
                    }
                }
                deserializer.deserialize_map(Fields)
            }
        }
    };
}
pub(crate) use as_map;

/// Implements the traits for a type that is written as a string.
macro_rules! as_text {
    ($name:ty, $write:expr, $read:expr, $expected:literal) => {
        impl $crate::incident::json::Json for $name {
            fn write_json(&self, out: &mut String) {
                str::write_json(&$write(self), out);
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(&$write(self))
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                use serde::de::{Error, Unexpected};
                let text = String::deserialize(deserializer)?;
                $read(&text).ok_or_else(|| Error::invalid_value(Unexpected::Str(&text), &$expected))
            }
        }
    };
}
pub(crate) use as_text;

/// Gives an enum `name`, which is how each variant is written, and the traits by that.
macro_rules! as_word {
    ($name:ident { $($variant:ident = $word:literal,)* }) => {
        impl $name {
            fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            fn named(word: &str) -> Option<Self> {
                [$(Self::$variant),*].into_iter().find(|variant| variant.name() == word)
            }
        }
        $crate::incident::serial::as_text!($name, Self::name, Self::named, "a word that this release knows");
    };
}
pub(crate) use as_word;
