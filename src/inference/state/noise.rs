//! What bounding noise needs of a belief state.

use super::belief::BeliefState;
use super::engine::ComponentId;
use super::regions::Subnetwork;
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::influence::Influence;
use crate::network::{Literal, NodeId};

impl BeliefState {
    /// The components of the compiled network that a subnetwork is made of.
    pub fn components<'a>(&'a self, subnetwork: &'a Subnetwork) -> &'a [ComponentId] {
        match subnetwork {
            Subnetwork::Component(component) => std::slice::from_ref(component),
            Subnetwork::Region(region) => &self.regions.list[*region].components,
        }
    }

    pub fn subnetwork_of(&self, component: ComponentId) -> Subnetwork {
        let node = self.engine.nodes_in(component)[0];
        self.subnetwork(node)
            .expect("it is a node of the compiled network")
    }

    /// The posterior over `subnetworks`, if `gates` tied them and `given` held too. That must be possible.
    pub fn influence(
        &self,
        subnetworks: &[Subnetwork],
        gates: &[NodeId],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Option<Influence>> {
        let mut gates = gates.to_vec();
        let mut nodes = Vec::new();
        for subnetwork in subnetworks {
            for &component in self.components(subnetwork) {
                nodes.extend(self.engine.nodes_in(component));
            }
            if let Subnetwork::Region(region) = subnetwork {
                gates.extend(&self.regions.list[*region].gates);
            }
        }
        nodes.extend(&gates);

        let mut part = self.evidence.part(nodes, &gates, &self.network);
        part.evidence.extend(given);
        Influence::new(&self.network, &part, budget)
    }
}
