//! A [`Chart`] in each text format. Its names are plain identifiers; only atoms need escaping.

use std::io::{Result, Write};

use dashu_base::BitTest;
use dashu_int::UBig;
use serde_json::json;

use super::chart::{Chart, Node};
use crate::base::diagnostic::clipped;
use crate::base::{Rational, number};
use crate::formats::EVIDENCE_COMMENT;

/// Raised when a key of the JSON changes its meaning or goes away.
const JSON_FORMAT: u32 = 1;

pub fn json(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    let (floats, fractions) = (
        rows(chart, ", ", decimal),
        rows(chart, ", ", |exact| format!("\"{exact}\"")),
    );
    let node = |node: &Node| {
        let parents = json!(
            chart
                .parents(node)
                .map(|parent| &parent.name)
                .collect::<Vec<_>>()
        );
        let (cpt, exact) = (
            floats[node.table].join("], ["),
            fractions[node.table].join("], ["),
        );
        let (name, states) = (&node.name, json!(node.states));
        format!(
            r#"{{"name": "{name}", "states": {states}, "parents": {parents}, "cpt": [[{cpt}]], "exact": [[{exact}]]}}"#
        )
    };
    let atoms = chart.nodes.iter().flat_map(|node| {
        node.atoms.iter().map(|(atom, state)| {
            format!(
                r#"{}: {{"node": "{}", "state": "{}"}}"#,
                json!(atom),
                node.name,
                node.states[*state]
            )
        })
    });
    write!(out, "{{\n  \"format\": {JSON_FORMAT}")?;
    json_entry(out, "nodes", ['[', ']'], chart.nodes.iter().map(node))?;
    json_entry(out, "atoms", ['{', '}'], atoms)?;
    json_entry(
        out,
        "certain",
        ['[', ']'],
        chart.certain.iter().map(|atom| json!(atom).to_string()),
    )?;
    json_entry(
        out,
        "evidence",
        ['{', '}'],
        chart
            .observed()
            .map(|(node, state)| format!(r#""{node}": "{state}""#)),
    )?;
    writeln!(out, "\n}}")
}

/// Streams the items, one a line: a tree of a million nodes would take gigabytes.
fn json_entry(
    out: &mut dyn Write,
    key: &str,
    [open, close]: [char; 2],
    items: impl Iterator<Item = String>,
) -> Result<()> {
    write!(out, ",\n  \"{key}\": {open}")?;
    let mut separator = "";
    for item in items {
        write!(
            out,
            "{}\n    {item}",
            std::mem::replace(&mut separator, ",")
        )?;
    }
    write!(
        out,
        "{}{close}",
        if separator.is_empty() { "" } else { "\n  " }
    )
}

pub fn bif(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "network belief {{\n}}")?;
    evidence_comments(chart, "//", "", out)?;
    for Node { name, states, .. } in &chart.nodes {
        writeln!(
            out,
            "variable {name} {{\n  type discrete [ {} ] {{ {} }};\n}}",
            states.len(),
            states.join(", ")
        )?;
    }
    let rows = rows(chart, ", ", decimal);
    for node in &chart.nodes {
        if node.parents.is_empty() {
            writeln!(
                out,
                "probability ( {} ) {{\n  table {};\n}}",
                node.name, rows[node.table][0]
            )?;
            continue;
        }
        writeln!(
            out,
            "probability ( {} | {} ) {{",
            node.name,
            parent_names(chart, node).join(", ")
        )?;
        for (at, row) in rows[node.table].iter().enumerate() {
            let state = |(position, parent): (usize, &Node)| {
                parent.states[chart.tables[node.table].parent_state(at, position) as usize].clone()
            };
            writeln!(
                out,
                "  ({}) {row};",
                chart
                    .parents(node)
                    .enumerate()
                    .map(state)
                    .collect::<Vec<_>>()
                    .join(", ")
            )?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

pub fn xmlbif(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
    evidence_comments(chart, "<!--", " -->", out)?;
    writeln!(out, "<BIF VERSION=\"0.3\">\n<NETWORK>\n<NAME>belief</NAME>")?;
    for node in &chart.nodes {
        writeln!(
            out,
            "<VARIABLE TYPE=\"nature\">\n  <NAME>{}</NAME>",
            node.name
        )?;
        node.states
            .iter()
            .try_for_each(|state| writeln!(out, "  <OUTCOME>{state}</OUTCOME>"))?;
        writeln!(out, "</VARIABLE>")?;
    }
    let rows = rows(chart, " ", decimal);
    for node in &chart.nodes {
        writeln!(out, "<DEFINITION>\n  <FOR>{}</FOR>", node.name)?;
        chart
            .parents(node)
            .try_for_each(|parent| writeln!(out, "  <GIVEN>{}</GIVEN>", parent.name))?;
        writeln!(
            out,
            "  <TABLE>{}</TABLE>\n</DEFINITION>",
            rows[node.table].join(" ")
        )?;
    }
    writeln!(out, "</NETWORK>\n</BIF>")
}

pub fn xdsl(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>")?;
    for (&node, &state) in &chart.evidence {
        let node = &chart.nodes[node];
        let state = &lettered_states(node)[state];
        writeln!(out, "<!-- {EVIDENCE_COMMENT}{} = {state} -->", node.name)?;
    }

    writeln!(out, "<smile version=\"1.0\" id=\"belief\">\n  <nodes>")?;
    let rows = rows(chart, " ", decimal);
    for node in &chart.nodes {
        writeln!(out, "    <cpt id=\"{}\">", node.name)?;
        for state in lettered_states(node) {
            writeln!(out, "      <state id=\"{state}\" />")?;
        }
        if !node.parents.is_empty() {
            let parents = parent_names(chart, node).join(" ");
            writeln!(out, "      <parents>{parents}</parents>")?;
        }

        let probabilities = rows[node.table].join(" ");
        writeln!(
            out,
            "      <probabilities>{probabilities}</probabilities>\n    </cpt>"
        )?;
    }
    writeln!(out, "  </nodes>\n</smile>")
}

/// In GeNIe, the name of a state cannot be a number.
fn lettered_states(node: &Node) -> Vec<String> {
    let lettered = |state: &String| {
        let mut name = state.clone();
        while name.starts_with(|c: char| c.is_ascii_digit())
            || (name != *state && node.states.contains(&name))
        {
            name.insert(0, 's');
        }
        name
    };
    node.states.iter().map(lettered).collect()
}

pub fn dsc(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    writeln!(out, "belief network \"belief\"")?;
    evidence_comments(chart, "//", "", out)?;
    for Node { name, states, .. } in &chart.nodes {
        let count = states.len();
        let states = states.join("\", \"");
        writeln!(
            out,
            "node {name} {{\n  type : discrete [ {count} ] = {{ \"{states}\" }};\n}}"
        )?;
    }

    let rows = rows(chart, ", ", decimal);
    for node in &chart.nodes {
        if node.parents.is_empty() {
            writeln!(
                out,
                "probability ( {} ) {{\n   {};\n}}",
                node.name, rows[node.table][0]
            )?;
            continue;
        }

        let parents = parent_names(chart, node).join(", ");
        writeln!(out, "probability ( {} | {parents} ) {{", node.name)?;
        for (at, row) in rows[node.table].iter().enumerate() {
            let state = |parent| {
                chart.tables[node.table]
                    .parent_state(at, parent)
                    .to_string()
            };
            let states: Vec<String> = (0..node.parents.len()).map(state).collect();
            writeln!(out, "  ({}) : {row};", states.join(", "))?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}

pub fn hugin(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    evidence_comments(chart, "%", "", out)?;
    writeln!(out, "net\n{{\n}}")?;
    for node in &chart.nodes {
        writeln!(
            out,
            "node {}\n{{\n  states = ( \"{}\" );\n}}",
            node.name,
            node.states.join("\" \"")
        )?;
    }
    let rows = rows(chart, " ", decimal);
    for node in &chart.nodes {
        let bar = if node.parents.is_empty() { "" } else { " | " };
        write!(
            out,
            "potential ( {}{bar}{} )\n{{\n  data =",
            node.name,
            parent_names(chart, node).join(" ")
        )?;
        // Each parent adds a level of brackets, which a row opens or closes if it is first or last there.
        let blocks = |at: usize| {
            let sizes = chart.tables[node.table]
                .parents
                .iter()
                .rev()
                .scan(1, |size, &states| {
                    *size *= states as usize;
                    Some(*size)
                });
            1 + sizes.filter(|&size| at.is_multiple_of(size)).count()
        };
        for (at, row) in rows[node.table].iter().enumerate() {
            let indent = 5 + node.parents.len();
            write!(
                out,
                "\n{:>indent$}{row}{}",
                "(".repeat(blocks(at)),
                ")".repeat(blocks(at + 1))
            )?;
        }
        writeln!(out, ";\n}}")?;
    }
    Ok(())
}

pub fn uai(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    let sizes: Vec<String> = chart
        .nodes
        .iter()
        .map(|node| node.states.len().to_string())
        .collect();
    writeln!(
        out,
        "BAYES\n{0}\n{1}\n{0}",
        chart.nodes.len(),
        sizes.join(" ")
    )?;
    for (position, node) in chart.nodes.iter().enumerate() {
        write!(out, "{}", node.parents.len() + 1)?;
        node.parents
            .iter()
            .try_for_each(|parent| write!(out, " {parent}"))?;
        writeln!(out, " {position}")?;
    }
    let rows = rows(chart, " ", decimal);
    for node in &chart.nodes {
        writeln!(
            out,
            "\n{}\n {}",
            rows[node.table].len() * node.states.len(),
            rows[node.table].join("\n ")
        )?;
    }
    Ok(())
}

pub fn uai_evidence(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    write!(out, "{}", chart.evidence.len())?;
    chart
        .evidence
        .iter()
        .try_for_each(|(node, state)| write!(out, " {node} {state}"))?;
    writeln!(out)
}

pub fn dot(chart: &Chart, out: &mut dyn Write) -> Result<()> {
    const MOST_ATOMS: usize = 8;
    writeln!(out, "digraph belief {{\n  node [shape=box, style=rounded];")?;
    for (position, node) in chart.nodes.iter().enumerate() {
        let escaped = |atom: &str| {
            clipped(atom)
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('&', "&amp;")
        };
        let mut lines: Vec<String> = node
            .atoms
            .iter()
            .take(MOST_ATOMS)
            .map(|(atom, _)| escaped(atom))
            .collect();
        lines.extend(
            (node.atoms.len() > MOST_ATOMS)
                .then(|| format!("and {} more", node.atoms.len() - MOST_ATOMS)),
        );
        lines.extend(node.atoms.is_empty().then(|| node.name.clone()));
        let observed = chart.evidence.get(&position);
        lines.extend(observed.map(|&state| format!("observed: {}", node.states[state])));
        let style = match observed {
            Some(_) => ", style=\"rounded,filled\"",
            None if node.atoms.is_empty() => ", style=\"rounded,dashed\"",
            None => "",
        };
        writeln!(
            out,
            "  \"{}\" [label=\"{}\"{style}];",
            node.name,
            lines.join("\\n")
        )?;
        chart
            .parents(node)
            .try_for_each(|parent| writeln!(out, "  \"{}\" -> \"{}\";", parent.name, node.name))?;
    }
    writeln!(out, "}}")
}

fn evidence_comments(chart: &Chart, open: &str, close: &str, out: &mut dyn Write) -> Result<()> {
    chart.observed().try_for_each(|(node, state)| {
        writeln!(out, "{open} {EVIDENCE_COMMENT}{node} = {state}{close}")
    })
}

fn parent_names<'c>(chart: &'c Chart, node: &Node) -> Vec<&'c str> {
    chart.parents(node).map(|parent| &*parent.name).collect()
}

/// The text of each row of each table. Many nodes share a table, so it is spelt once.
fn rows(chart: &Chart, separator: &str, spell: impl Fn(&Rational) -> String) -> Vec<Vec<String>> {
    let rows = chart.tables.iter().map(|table| {
        let entries: Vec<String> = table.probabilities().map(&spell).collect();
        entries
            .chunks(table.states as usize)
            .map(|row| row.join(separator))
            .collect()
    });
    rows.collect()
}

/// The shortest decimal that reads back as the nearest double. What is possible never becomes 0.
fn decimal(probability: &Rational) -> String {
    let float = number::to_float(probability);
    if float >= 1e-6 || probability.is_zero() {
        return if float.fract() == 0.0 {
            format!("{float:.1}")
        } else {
            float.to_string()
        };
    }
    let bits = probability.denominator().bit_len() - probability.numerator().bit_len();
    let shift = (bits as f64 * std::f64::consts::LOG10_2) as usize;
    let scaled = format!(
        "{:e}",
        number::to_float(&(probability * UBig::from(10u8).pow(shift)))
    );
    let (mantissa, exponent) = scaled.split_once('e').unwrap_or((&scaled, "0"));
    let point = if mantissa.contains('.') { "" } else { ".0" };
    format!(
        "{mantissa}{point}e{}",
        exponent.parse::<i64>().unwrap_or(0) - shift as i64
    )
}
