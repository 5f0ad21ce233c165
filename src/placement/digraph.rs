//! Directed graphs of LPs or workers, and their loops.

const UNSEEN: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct Graph {
    /// Node `n` leads to `targets[starts[n]..starts[n + 1]]`, in ascending order.
    starts: Vec<usize>,
    targets: Vec<u32>,
}

impl Graph {
    pub(crate) fn new(nodes: usize, mut edges: Vec<(u32, u32)>) -> Self {
        edges.sort_unstable();
        edges.dedup();
        let mut starts = vec![0; nodes + 1];
        edges.iter().for_each(|&(from, _)| starts[from as usize + 1] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        Self { starts, targets: edges.into_iter().map(|(_, to)| to).collect() }
    }

    pub(crate) fn nodes(&self) -> u32 {
        self.starts.len().saturating_sub(1) as u32
    }

    #[inline]
    pub(crate) fn successors(&self, node: u32) -> &[u32] {
        &self.targets[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    /// For each node that a path of one edge or more from `start` reaches, the node before it on
    /// a shortest one.
    pub(crate) fn paths_from(&self, start: u32) -> Vec<Option<u32>> {
        let (mut before, mut queue, mut done) = (vec![None; self.nodes() as usize], vec![start], 0);
        while let Some(&node) = queue.get(done) {
            done += 1;
            for &next in self.successors(node) {
                if before[next as usize].is_none() {
                    before[next as usize] = Some(node);
                    queue.push(next);
                }
            }
        }
        before
    }

    /// Each node's strongly connected component, and the components' sizes. This is Tarjan's
    /// algorithm, with a stack of its own because a chain of LPs may be millions long.
    pub(crate) fn components(&self) -> (Vec<u32>, Vec<u32>) {
        let nodes = self.nodes() as usize;
        let (mut component, mut sizes) = (vec![UNSEEN; nodes], Vec::new());
        // The lowest place on `open` that each open node is known to reach.
        let (mut low, mut open) = (vec![UNSEEN; nodes], Vec::new());
        // A node, its place on `open`, and how many of its successors are done.
        let mut path: Vec<(u32, usize, usize)> = Vec::new();
        for root in 0..self.nodes() {
            if low[root as usize] == UNSEEN {
                path.push((root, 0, 0));
            }
            while let Some((node, place, done)) = path.pop() {
                if low[node as usize] == UNSEEN {
                    low[node as usize] = place as u32;
                    open.push(node);
                }
                match self.successors(node).get(done) {
                    Some(&next) if low[next as usize] == UNSEEN => {
                        path.extend([(node, place, done), (next, open.len(), 0)]);
                    }
                    Some(&next) => {
                        if component[next as usize] == UNSEEN {
                            low[node as usize] = low[node as usize].min(low[next as usize]);
                        }
                        path.push((node, place, done + 1));
                    }
                    None if low[node as usize] == place as u32 => {
                        let number = sizes.len() as u32;
                        sizes.push((open.len() - place) as u32);
                        open.drain(place..).for_each(|member| component[member as usize] = number);
                    }
                    None => {}
                }
            }
        }
        (component, sizes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Rng;

    #[test]
    fn two_nodes_share_a_component_if_each_reaches_the_other() {
        for seed in 0..200 {
            let rng = &mut Rng::new(seed);
            let edges = (0..rng.below(30)).map(|_| (rng.below(12), rng.below(12))).collect();
            let graph = Graph::new(12, edges);
            let (component, sizes) = graph.components();
            let reaches = |a: usize, b: usize| a == b || graph.paths_from(a as u32)[b].is_some();
            for a in 0..12 {
                let together: Vec<_> = (0..12).filter(|&b| component[b] == component[a]).collect();
                let mutual: Vec<_> = (0..12).filter(|&b| reaches(a, b) && reaches(b, a)).collect();
                assert_eq!(together, mutual, "seed {seed}");
                assert_eq!(sizes[component[a] as usize] as usize, mutual.len());
            }
        }
    }

    #[test]
    fn a_long_ring_does_not_overflow_the_stack() {
        let nodes = 300_000;
        let ring = Graph::new(nodes as usize, (0..nodes).map(|n| (n, (n + 1) % nodes)).collect());
        assert_eq!(ring.components().1, [nodes]);
    }
}
