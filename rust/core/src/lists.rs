//! A list for each owner, all in one allocation.

/// Compressed rows of any item.
#[derive(Clone, Debug)]
pub struct Lists<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Default> Lists<T> {
    /// Sorts `(owner, item)` pairs by owner and keeps their order. `pairs` is walked twice.
    pub fn from_pairs<I: Iterator<Item = (u32, T)>>(owners: usize, pairs: impl Fn() -> I) -> Self {
        let mut starts = vec![0; owners + 2];
        pairs().for_each(|(owner, _)| starts[owner as usize + 2] += 1);
        for owner in 2..starts.len() {
            starts[owner] += starts[owner - 1];
        }
        let mut items = vec![T::default(); starts[owners + 1]];
        pairs().for_each(|(owner, item)| {
            let slot = &mut starts[owner as usize + 1];
            items[*slot] = item;
            *slot += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// Appends the list of one more owner.
    pub fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.starts.push(self.items.len());
    }

    #[inline]
    pub fn of(&self, owner: u32) -> &[T] {
        &self.items[self.starts[owner as usize]..self.starts[owner as usize + 1]]
    }

    pub fn owners(&self) -> u32 {
        self.starts.len() as u32 - 1
    }

    /// Every item, owner after owner.
    pub fn items(&self) -> &[T] {
        &self.items
    }
}
