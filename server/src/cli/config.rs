//! The options of `serve` that come from the environment or a file. They are turned into arguments, so that each has one
//! name and one parser. The command line comes first, then the environment, then the file.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use clap::error::ErrorKind;
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, Command};
use toml::de::{DeTable, DeValue};

use super::failure::{Failure, Outcome};
use super::values;

/// The values of one option, and where they stand.
struct Setting {
    name: String,
    values: Vec<OsString>,
    place: String,
}

fn variable(name: &str) -> String {
    format!("TERNION_{}", name.to_uppercase().replace('-', "_"))
}

/// The `arguments`, with the options that they leave to the environment and the file.
pub fn complete(program: Command, mut arguments: Vec<OsString>) -> Outcome<Vec<OsString>> {
    let Some(serve) =
        program.find_subcommand("serve").filter(|_| arguments.get(1).is_some_and(|a| a == "serve"))
    else {
        return Ok(arguments);
    };
    // The caller reports what is wrong with the command line, once it is complete.
    let Ok(given) = serve.clone().ignore_errors(true).try_get_matches_from(&arguments[1..]) else {
        return Ok(arguments);
    };
    let option = |name: &str| serve.get_arguments().find(|option| option.get_long() == Some(name));
    // Kubernetes sets `TERNION_PORT=tcp://…` in every pod if a service is called `ternion`.
    let set = |name: &str| {
        let is_foreign = |value: &OsString| name == "port" && value.as_encoded_bytes().starts_with(b"tcp://");
        std::env::var_os(variable(name)).filter(|value| !value.is_empty() && !is_foreign(value))
    };
    let in_environment = serve.get_arguments().filter_map(Arg::get_long).filter_map(|name| {
        Some(Setting { name: name.into(), values: vec![set(name)?], place: variable(name) })
    });
    let file = given.get_one::<PathBuf>("config").cloned().or_else(|| set("config").map(PathBuf::from));
    let in_file = file.as_deref().map(read).transpose()?.unwrap_or_default();

    let is_given = |id: &str| given.value_source(id) == Some(ValueSource::CommandLine);
    let (mut taken, mut settings) = (Vec::new(), Vec::from_iter(in_environment));
    // An address has a port, which a later source does not replace.
    let has_address = is_given("bind") || settings.iter().any(|setting| setting.name == "bind");
    settings.retain(|setting| setting.name != "port" || !is_given("bind"));
    settings.extend(in_file.into_iter().filter(|setting| setting.name != "port" || !has_address));
    for Setting { name, values, place } in settings {
        let refuse = |cause: String| Failure::usage(format!("{place}: {cause}"));
        let option =
            option(&name).ok_or_else(|| refuse(format!("`ternion serve` has no option {name:?}")))?;
        if values.len() != 1 && !matches!(option.get_action(), ArgAction::Append) {
            return Err(refuse(format!("{name} takes one value")));
        }
        let more = values.iter().filter_map(|value| argument(serve, option, value).transpose());
        let more = more.collect::<Result<Vec<_>, _>>().map_err(refuse)?;
        if !is_given(option.get_id().as_str()) && !taken.contains(&name) {
            arguments.splice(2..2, more);
        }
        taken.push(name);
    }
    Ok(arguments)
}

/// The argument that gives an option this value. A flag that is off has none.
fn argument(serve: &Command, option: &Arg, value: &OsStr) -> Result<Option<OsString>, String> {
    let name = option.get_long().unwrap_or_default();
    let mut argument = OsString::from(format!("--{name}"));
    if !option.get_action().takes_values() {
        return match value.to_str() {
            Some("true" | "1") => Ok(Some(argument)),
            Some("false" | "0") => Ok(None),
            _ => Err(format!("{name} is true or false")),
        };
    }
    argument.extend([OsStr::new("="), value]);
    match serve.clone().try_get_matches_from([OsStr::new("serve"), &argument]) {
        Err(error) if error.kind() != ErrorKind::MissingRequiredArgument => {
            let text = error.to_string();
            Err(text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ").into())
        }
        _ => Ok(Some(argument)),
    }
}

fn read(path: &Path) -> Outcome<Vec<Setting>> {
    let text = values::parse_file(path, None, |text| Ok(text.to_owned()))?;
    let place = |offset: usize| {
        let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        format!("{}: line {line}", values::name_of(path))
    };
    let table = DeTable::parse(&text).map_err(|error| {
        Failure::usage(format!("{}: {}", place(error.span().map_or(0, |span| span.start)), error.message()))
    })?;
    let plain = |value: &DeValue| match value {
        DeValue::String(text) => Some(text.to_string().into()),
        DeValue::Integer(number) => Some(number.to_string().into()),
        DeValue::Float(number) => Some(number.to_string().into()),
        DeValue::Boolean(flag) => Some(flag.to_string().into()),
        _ => None,
    };
    let mut settings = Vec::new();
    for (key, value) in table.get_ref() {
        let (name, place) = (key.get_ref().replace('_', "-"), place(key.span().start));
        let values = match value.get_ref() {
            DeValue::Array(items) => items.iter().map(|item| plain(item.get_ref())).collect(),
            value => plain(value).map(|value| vec![value]),
        };
        let values = values.ok_or_else(|| {
            Failure::usage(format!(
                "{place}: {name} must be a string, a number, true, false or a list of those"
            ))
        })?;
        settings.push(Setting { name, values, place });
    }
    Ok(settings)
}
