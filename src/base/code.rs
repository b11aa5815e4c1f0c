//! The stable name of each kind of diagnostic.

macro_rules! codes {
    ($($variant:ident $name:literal,)*) => {
        /// A kind of diagnostic. Scripts match on the names, so a name never changes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $($variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Code::$variant => $name,)*
                }
            }
        }
    };
}

codes! {
    // Files and text.
    File "file",
    Encoding "encoding",
    Syntax "syntax",
    Limit "limit",
    // Clauses.
    InvalidClause "invalid-clause",
    Probability "probability",
    RescaledDisjunction "rescaled-disjunction",
    Evidence "evidence",
    Unsupported "unsupported",
    UnknownModule "unknown-module",
    UndefinedPredicate "undefined-predicate",
    LiteralOrder "literal-order",
    UnevaluatedArithmetic "unevaluated-arithmetic",
    // Commands and formulas.
    InvalidCommand "invalid-command",
    PublicTableDefined "public-table-defined",
    Threshold "threshold",
    UnsafeFormula "unsafe-formula",
    NotATable "not-a-table",
    // Grounding and inference.
    UnboundVariable "unbound-variable",
    Arithmetic "arithmetic",
    EndlessGrounding "endless-grounding",
    NegativeCycle "negative-cycle",
    ImpossibleEvidence "impossible-evidence",
    TooWide "too-wide",
    // Data.
    Database "database",
    SuspiciousCell "suspicious-cell",
    StaleHistory "stale-history",
    ImpossibleDatabase "impossible-database",
    ConstraintViolated "constraint-violated",
    // Networks and compiled models.
    Network "network",
    UnnormalisedRow "unnormalised-row",
    RenamedVariable "renamed-variable",
    SeparateEvidence "separate-evidence",
    StaleModel "stale-model",
    DamagedModel "damaged-model",
    // The REPL.
    ReplCommand "repl-command",
}
