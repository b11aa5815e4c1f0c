//! Choosing among the signatures of a function, much as PostgreSQL does.

use super::Binder;
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::Signature;
use crate::sql::plan::Expr;
use crate::sql::types::Type;

/// One signature of `function`.
pub struct Candidate<F> {
    pub function: F,
    pub signature: Signature,
    pub is_variadic: bool,
}

/// A call whose arguments have been given the types of its parameters.
pub struct Resolved<F> {
    pub function: F,
    pub args: Vec<Expr>,
    pub result: Type,
}

/// How well a signature suits. More is better, and the earlier fields count first.
#[derive(Default, PartialEq, PartialOrd)]
struct Score {
    exact: usize,
    /// A literal of an operator is taken to be of the other side's type.
    like_other_side: usize,
    literals_as_text: usize,
    /// Conversions to the type that is preferred among its kind.
    preferred: usize,
}

struct Fit {
    parameters: Vec<Type>,
    result: Type,
    score: Score,
}

impl Binder<'_> {
    /// Of the signatures that suit best, the first is taken.
    pub(super) fn resolve<F>(
        &mut self,
        name: &str,
        candidates: impl Iterator<Item = Candidate<F>>,
        args: Vec<Expr>,
    ) -> Result<Resolved<F>> {
        let args: Vec<Expr> = args
            .into_iter()
            .map(|arg| self.untyped_if_blank(arg))
            .collect();
        let types: Vec<Type> = args.iter().map(|arg| arg.ty).collect();
        let is_operator = !name.starts_with(char::is_alphabetic);

        let mut best = None::<(F, Fit)>;
        for candidate in candidates {
            if let Some(fit) = fit(&candidate, &types, is_operator)
                && best.as_ref().is_none_or(|(_, best)| fit.score > best.score)
            {
                best = Some((candidate.function, fit));
            }
        }

        let Some((
            function,
            Fit {
                parameters, result, ..
            },
        )) = best
        else {
            for arg in &args {
                self.check_sortable(arg)?;
            }
            return Err(mismatch(name, &types, is_operator));
        };
        let args = args
            .into_iter()
            .zip(parameters)
            .map(|(arg, ty)| self.coerce(arg, ty))
            .collect::<Result<_>>()?;
        Ok(Resolved {
            function,
            args,
            result,
        })
    }
}

fn fit<F>(candidate: &Candidate<F>, types: &[Type], is_operator: bool) -> Option<Fit> {
    let (written, result) = candidate.signature;
    let mut parameters = written.to_vec();
    if candidate.is_variadic && types.len() > parameters.len() {
        parameters.resize(types.len(), *written.last()?);
    }
    if parameters.len() != types.len() {
        return None;
    }

    let element = element(&parameters, result, types)?;
    let concrete = |ty: Type| match ty {
        Type::Element => Some(element),
        Type::Array(Type::Element) => element.array(),
        _ => Some(ty),
    };

    let mut score = Score::default();
    for (parameter, &given) in parameters.iter_mut().zip(types) {
        *parameter = match (*parameter, given) {
            (Type::Any, Type::Unknown) => Type::Text,
            (Type::Any, _) => given,
            (parameter, _) => concrete(parameter)?,
        };

        let is_preferred = matches!(
            parameter,
            Type::Float8 | Type::Timestamptz | Type::Text | Type::Oid
        );
        match given {
            _ if given == *parameter => score.exact += 1,
            Type::Unknown if is_operator && types.contains(parameter) => score.like_other_side += 1,
            Type::Unknown if *parameter == Type::Text => score.literals_as_text += 1,
            Type::Mixed if *parameter == Type::Text => {}
            _ if given == Type::Unknown || given.widens_to(*parameter) => {
                score.preferred += usize::from(is_preferred)
            }
            _ => return None,
        }
    }
    Some(Fit {
        parameters,
        result: concrete(result)?,
        score,
    })
}

/// The type that [`Type::Element`] stands for in a call.
fn element(parameters: &[Type], result: Type, types: &[Type]) -> Option<Type> {
    const ELEMENTS: Type = Type::Array(&Type::Element);

    let mut element = Type::Unknown;
    for (&parameter, &given) in parameters.iter().zip(types) {
        element = match parameter {
            _ if given == Type::Unknown => element,
            Type::Element => element.common(given)?,
            ELEMENTS => element.common(given.element()?)?,
            _ => element,
        };
    }

    match element {
        Type::Unknown if parameters.contains(&ELEMENTS) => None,
        Type::Unknown => Some(Type::Text),
        Type::Mixed if result == ELEMENTS => Some(Type::Text),
        _ => Some(element),
    }
}

fn mismatch(name: &str, types: &[Type], is_operator: bool) -> Error {
    let names: Vec<String> = types.iter().map(|ty| ty.name()).collect();
    let message = match &names[..] {
        [left, right] if is_operator => format!("there is no operator `{left} {name} {right}`"),
        [operand] if is_operator => format!("there is no operator `{name} {operand}`"),
        _ => format!(
            "there is no function `{name}({})`",
            clipped(&names.join(", "))
        ),
    };
    Error::new(state::UNDEFINED_FUNCTION, message)
        .help("Cast the arguments to types that it takes, as in `x::numeric`.")
}
