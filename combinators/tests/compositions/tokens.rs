//! Trees of tokens that grow, shrink and are cancelled, against a table of parents.

use ringway_combinators::{CancelToken, Cancelled};

use crate::by_hand::Probe;
use crate::for_each_seed;

struct Node {
    /// `None` once it has been dropped. The node still joins its children to its parent.
    token: Option<CancelToken>,
    parent: Option<usize>,
    /// The step at which it got its reason.
    reason: Option<usize>,
}

#[test]
fn a_token_has_the_first_reason_among_its_ancestors() {
    for_each_seed(500, |rng| {
        let mut nodes = vec![Node {
            token: Some(CancelToken::new()),
            parent: None,
            reason: None,
        }];
        for step in 0..80 {
            let at = rng.usize(nodes.len().saturating_sub(8)..nodes.len());
            let at = if rng.u8(..4) == 0 { at / 2 } else { at };
            let Some(token) = nodes[at].token.clone() else {
                continue;
            };
            match rng.u8(..16) {
                0 => {
                    assert_eq!(
                        token.cancel_with(step.to_string()),
                        nodes[at].reason.is_none()
                    );
                    nodes[at].reason.get_or_insert(step);
                }
                1..6 => nodes[at].token = None,
                _ => nodes.push(Node {
                    token: Some(token.child()),
                    parent: Some(at),
                    reason: None,
                }),
            }
            // Parents come first.
            for at in 0..nodes.len() {
                let inherited = nodes[at].parent.and_then(|parent| nodes[parent].reason);
                nodes[at].reason = nodes[at].reason.or(inherited);
            }
            nodes.iter().for_each(check);
        }
    });
}

fn check(node: &Node) {
    let Some(token) = &node.token else { return };
    let expected = node.reason.map(|step| format!("cancelled: {step}"));
    assert_eq!(token.reason().as_ref().map(Cancelled::to_string), expected);
    assert_eq!(token.done().is_closed(), expected.is_some());
    let is_ready = Probe::default().poll(token.cancelled()).is_ready();
    assert_eq!(is_ready, expected.is_some());
}
