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

            pub fn named(name: &str) -> Option<Code> {
                Code::ALL.iter().copied().find(|code| code.name() == name)
            }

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
    RoundedArithmetic "rounded-arithmetic",
    UnevaluatedArithmetic "unevaluated-arithmetic",
    // Commands and formulas.
    InvalidCommand "invalid-command",
    PublicTableDefined "public-table-defined",
    Threshold "threshold",
    UnsafeFormula "unsafe-formula",
    NotATable "not-a-table",
    WrongType "wrong-type",
    NoBelief "no-belief",
    TwoValues "two-values",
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
    BadCell "bad-cell",
    UnsettledType "unsettled-type",
    NearMiss "near-miss",
    NoMatch "no-match",
    DuplicateRows "duplicate-rows",
    TellingOrder "telling-order",
    NoAllowance "no-allowance",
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
    // Learning.
    FewRows "few-rows",
    // Acyclicity and lints.
    UnguardedDirected "unguarded-directed",
    UnguardedUndirected "unguarded-undirected",
    UnguardedNegation "unguarded-negation",
    CapitalisedConstant "capitalised-constant",
    SingletonVariable "singleton-variable",
    UnusedPredicate "unused-predicate",
    NeverTrue "never-true",
    MixedArity "mixed-arity",
    DuplicateClause "duplicate-clause",
    TrivialSecret "trivial-secret",
    ImpossibleSecret "impossible-secret",
    ZeroThreshold "zero-threshold",
    UnprotectedUser "unprotected-user",
    MissingDatabase "missing-database",
    UnknownName "unknown-code",
    History "history",
    // SQL and the server.
    Sql "sql",
    UnknownColumn "unknown-column",
    ReadOnly "read-only",
    Server "server",
    // The REPL.
    ReplCommand "repl-command",
}
