//! Every example is a test.

use crate::support::{Sandbox, project, snapshot};

#[test]
fn the_hospital_gives_the_figures_of_the_paper() {
    let sandbox = Sandbox::with_model(&std::fs::read_to_string(project("examples/hospital.atk")).unwrap());
    let results = &sandbox.atk("run model.atk --exact --json", "").json()[0]["results"];
    assert_eq!(results[2]["exact"], "141/400");
    snapshot(
        "examples",
        "hospital",
        &sandbox.atk("repl model.atk", "cancer(alice)\ncancer(bob)\n:why\n:secrets\n").shown(),
    );
}
