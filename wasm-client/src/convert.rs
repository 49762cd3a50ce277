//! Values and errors, to and from JavaScript.

use serde::Serialize;
use serde::de::DeserializeOwned;
use veil_client::sql::Place;
use veil_client::{Error, Name};
use wasm_bindgen::{JsCast, JsValue};

pub type Result<T> = std::result::Result<T, Thrown>;

/// Becomes a JavaScript `Error` whose name tells its kind.
pub struct Thrown {
    name: &'static str,
    message: String,
    /// The part of a query that is at fault.
    place: Option<Place>,
}

impl Thrown {
    /// Refuses an argument that the caller gave.
    pub fn invalid(cause: impl ToString) -> Self {
        Self { name: "Refused", message: cause.to_string(), place: None }
    }
}

impl From<Error> for Thrown {
    fn from(error: Error) -> Self {
        let name = match error {
            Error::Input(_) => "BadFile",
            Error::WrongPassphrase => "WrongPassphrase",
            Error::WrongKey { .. } => "WrongKey",
            Error::Unreachable(_) => "Unreachable",
            Error::Server { status: 401, .. } => "Unauthorized",
            Error::Server { .. } | Error::BadAnswer(_) => "ServerError",
            Error::Cancelled => "Cancelled",
            _ => "Refused",
        };
        Self { name, message: error.to_string(), place: error.place() }
    }
}

impl From<Thrown> for JsValue {
    fn from(Thrown { name, message, place }: Thrown) -> Self {
        let error = js_sys::Error::new(&message);
        error.set_name(name);
        if let Some(place) = place
            && let Ok(place) = to_js(&place)
        {
            let _ = js_sys::Reflect::set(&error, &"place".into(), &place);
        }
        error.into()
    }
}

/// Makes the plain JavaScript value that a value's JSON would parse to.
pub fn to_js(value: &impl Serialize) -> Result<JsValue> {
    value.serialize(&serde_wasm_bindgen::Serializer::json_compatible()).map_err(Thrown::invalid)
}

/// Reads an object of options, which may be left out.
pub fn options<T: DeserializeOwned + Default>(value: Option<js_sys::Object>) -> Result<T> {
    match value {
        Some(object) => serde_wasm_bindgen::from_value(object.into()).map_err(Thrown::invalid),
        None => Ok(T::default()),
    }
}

/// As [`options`], but it refuses a property that is no option.
pub fn exact_options<T: DeserializeOwned + Default>(value: Option<js_sys::Object>) -> Result<T> {
    if let Some(object) = &value {
        refuse_unknown_names::<T>(object)?;
    }
    options(value)
}

/// Refuses an object with a property that `T` lacks. A misspelt filter would otherwise do nothing, and nobody would know.
///
/// `serde_wasm_bindgen` looks only at the properties that it expects, so this reads the object's JSON. That cannot
/// serve for the values too, since JSON turns NaN into null.
pub fn refuse_unknown_names<T: DeserializeOwned>(object: &JsValue) -> Result<()> {
    if !object.is_object() {
        return Ok(());
    }
    let json = js_sys::JSON::stringify(object).map_err(|thrown| Thrown::invalid(message(&thrown)))?;
    serde_json::from_str::<T>(&json.as_string().unwrap_or_default()).map(drop).map_err(Thrown::invalid)
}

/// Checks the name of a data set, or a label.
pub fn name(text: &str) -> Result<Name> {
    text.parse().map_err(Thrown::invalid)
}

/// Reads a property. It gives `undefined` if there is none, or if `object` is no object.
pub fn property(object: &JsValue, name: &str) -> JsValue {
    js_sys::Reflect::get(object, &name.into()).unwrap_or_default()
}

/// Calls an object's method of that name, if it has one. Anything that the method throws is ignored.
pub fn call_back(object: &JsValue, name: &str, argument: &JsValue) {
    if let Ok(method) = property(object, name).dyn_into::<js_sys::Function>() {
        let _ = method.call1(object, argument);
    }
}

/// Makes a plain object with these properties.
pub fn object<const N: usize>(properties: [(&str, JsValue); N]) -> JsValue {
    let object = js_sys::Object::new().into();
    for (name, value) in properties {
        let _ = js_sys::Reflect::set(&object, &name.into(), &value);
    }
    object
}

/// Adds the properties of the object `extra` to the object `base`, and gives the result.
pub fn merged(base: JsValue, extra: JsValue) -> JsValue {
    js_sys::Object::assign(&js_sys::Object::from(base), &js_sys::Object::from(extra)).into()
}

/// Gives the message of an exception that JavaScript threw.
pub fn message(thrown: &JsValue) -> String {
    property(thrown, "message").as_string().unwrap_or_else(|| "unknown cause".to_owned())
}
