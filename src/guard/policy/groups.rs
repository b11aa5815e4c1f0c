//! Users who collude. They share one history, and so count as one user.

use std::collections::BTreeSet;

use super::Policy;
use crate::program::{BeliefId, Collusion, Program, Users};

/// One user alone, or all who collude with each other.
#[derive(Clone, Debug)]
pub struct Group {
    /// The same for every member. It names their lock in a store.
    pub key: String,
    pub members: Users,
}

/// No command can name this user, who therefore stands for all that none names.
const ANYONE_ELSE: &str = "\nanyone else";

impl Group {
    pub fn is_one_user(&self) -> bool {
        !self.members.except && self.members.names.len() == 1
    }

    /// A member for each way in which the policy could treat one.
    pub fn representatives<'a>(&'a self, program: &'a Program) -> BTreeSet<&'a str> {
        if !self.members.except {
            return self.members.names.iter().map(String::as_str).collect();
        }

        let secrets = program.secrets.iter().map(|it| &it.users);
        let beliefs = program.beliefs.iter().map(|it| &it.users);
        let noise = program.noise.iter().map(|it| &it.users);
        let named = secrets
            .chain(beliefs)
            .chain(noise)
            .flat_map(|users| &users.names);
        let all = named.map(String::as_str).chain([ANYONE_ELSE]);
        all.filter(|name| self.members.contains(name)).collect()
    }

    pub fn is_among(&self, users: &Users) -> bool {
        overlap(&self.members, users)
    }

    /// With `others` too.
    pub fn joined(&self, others: &Users) -> Self {
        Group::of(union(&self.members, others))
    }

    pub fn of(members: Users) -> Self {
        let key = key_of(&members).to_owned();
        Self { key, members }
    }
}

fn key_of(members: &Users) -> &str {
    let first = members.names.first().filter(|_| !members.except);
    first.map_or(ANYONE_ELSE, String::as_str)
}

/// The program's `COLLUDE` commands, with those that overlap merged.
pub fn merged(program: &Program) -> Vec<Collusion> {
    let mut groups = Vec::<Collusion>::new();

    for written in &program.collusions {
        let mut group = written.clone();
        while let Some(at) = groups
            .iter()
            .position(|it| overlap(&it.users, &group.users))
        {
            group.users = union(&group.users, &groups.remove(at).users);
        }
        groups.push(group);
    }
    groups
}

fn overlap(a: &Users, b: &Users) -> bool {
    match (a.except, b.except) {
        (true, true) => true,
        (false, _) => a.names.iter().any(|name| b.contains(name)),
        (true, false) => overlap(b, a),
    }
}

fn union(a: &Users, b: &Users) -> Users {
    let except = a.except || b.except;
    let named = a.names.union(&b.names);
    let is_listed = |name: &&String| (a.contains(name) || b.contains(name)) != except;

    let names = named.filter(is_listed).cloned().collect();
    Users { except, names }
}

impl Policy {
    /// `user` is in the form that [`user_name`](crate::program::user_name) gives.
    pub fn group_of(&self, user: &str) -> Group {
        let colluding = self.collusions.iter().find(|it| it.users.contains(user));
        Group::of(colluding.map_or_else(
            || Users {
                except: false,
                names: [user.to_owned()].into(),
            },
            |collusion| collusion.users.clone(),
        ))
    }

    /// The members of each group.
    pub fn colluding_users(&self) -> impl Iterator<Item = &Users> {
        self.collusions.iter().map(|it| &it.users)
    }

    /// The key of the same group.
    pub fn group_key<'a>(&'a self, user: &'a str) -> &'a str {
        let colluding = self.collusions.iter().find(|it| it.users.contains(user));
        colluding.map_or(user, |collusion| key_of(&collusion.users))
    }

    /// Those who hold the belief at this position.
    pub fn holders(&self, belief: usize) -> Users {
        let blocks = &self.program().beliefs;
        let id = self.beliefs[belief].id;
        if id != BeliefId::DEFAULT {
            return blocks[id].users.clone();
        }

        let others = blocks.iter().skip(1);
        let mut users = others.fold(Users::default(), |all, it| union(&all, &it.users));
        users.except = !users.except;
        users
    }
}
