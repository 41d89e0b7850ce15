//! Which units may be taken together, and when.

use crate::closure::Arcs;
use crate::lists::Lists;

/// A rule between two units, other than precedence without lag, as one of them sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bond {
    /// The other unit must be taken, at least this many periods earlier.
    Needs(u16),
    NeededBy(u16),
    /// If both are taken, the other is no later.
    #[default]
    Follows,
    Leads,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pub other: u32,
    pub bond: Bond,
}

/// The rules as the user states them. Every number must be in range, and precedence acyclic.
pub struct Statement<'a> {
    pub periods: u16,
    pub tails: &'a [u32],
    pub heads: &'a [u32],
    pub lags: &'a [u16],
    pub first: &'a [u32],
    pub second: &'a [u32],
    pub group: &'a [u32],
    pub member: &'a [u32],
    pub earliest: &'a [u16],
    pub latest: &'a [u16],
    pub required: &'a [bool],
}

/// Why the required units cannot all be taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conflict {
    NoPeriod(u32),
    Rivals(u32, u32),
}

/// The periods open to a unit, once precedence has been followed through.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// Never, if the unit cannot be taken.
    pub earliest: u16,
    pub latest: u16,
    pub required: bool,
    /// Bound by nothing but precedence without lag.
    pub plain: bool,
}

impl Span {
    /// Whether the unit may have this period, which may be `never`.
    #[inline]
    pub fn is_open(self, period: u16, never: u16) -> bool {
        if period == never {
            !self.required
        } else {
            (self.earliest..=self.latest).contains(&period)
        }
    }
}

pub struct Rules {
    pub never: u16,
    pub needs: Arcs,
    pub needed_by: Arcs,
    pub links: Lists<Link>,
    /// The exclusion groups of each unit, and the units of each group.
    pub groups: Lists<u32>,
    pub members: Lists<u32>,
    pub spans: Vec<Span>,
}

impl Rules {
    pub fn new(given: &Statement) -> Result<Self, Conflict> {
        let units = given.required.len();
        let arcs = || given.tails.iter().zip(given.heads).zip(given.lags);
        let direct = || arcs().filter(|arc| *arc.1 == 0).map(|((&tail, &head), _)| (tail, head));
        let needs = Arcs::from_pairs(units, direct);
        let both =
            |a, b, bond, back| [(a, Link { other: b, bond }), (b, Link { other: a, bond: back })];
        let links = Lists::from_pairs(units, || {
            let lagged = arcs().filter(|arc| *arc.1 > 0).flat_map(|((&tail, &head), &lag)| {
                both(tail, head, Bond::Needs(lag), Bond::NeededBy(lag))
            });
            let order = given.first.iter().zip(given.second);
            lagged.chain(order.flat_map(|(&a, &b)| both(a, b, Bond::Leads, Bond::Follows)))
        });
        let memberships = || given.group.iter().copied().zip(given.member.iter().copied());
        let groups = Lists::from_pairs(units, || memberships().map(|(group, unit)| (unit, group)));
        let count = given.group.iter().max().map_or(0, |&group| group as usize + 1);
        let spans = (0..units).map(|unit| Span {
            earliest: given.earliest[unit],
            latest: given.latest[unit],
            required: given.required[unit],
            plain: links.of(unit as u32).is_empty() && groups.of(unit as u32).is_empty(),
        });
        let mut rules = Self {
            never: given.periods,
            spans: spans.collect(),
            needed_by: needs.reversed(units),
            members: Lists::from_pairs(count, memberships),
            needs,
            links,
            groups,
        };
        rules.pass_on_requirements();
        rules.pass_on_earliest();
        rules.conflict().map_or(Ok(rules), Err)
    }

    pub fn units(&self) -> u32 {
        self.spans.len() as u32
    }

    #[inline]
    pub fn span(&self, unit: u32) -> Span {
        self.spans[unit as usize]
    }

    /// Whether a unit has rivals and nothing needs it, as a stope. It may move far at once.
    #[inline]
    pub fn is_loose(&self, unit: u32) -> bool {
        self.needed_by.of(unit).is_empty() && !self.groups.of(unit).is_empty()
    }

    /// Each unit that `unit` needs, with the lag.
    #[inline]
    pub fn heads(&self, unit: u32) -> impl Iterator<Item = (u32, u16)> {
        let lagged = self.links.of(unit).iter().filter_map(|link| match link.bond {
            Bond::Needs(lag) => Some((link.other, lag)),
            _ => None,
        });
        self.needs.of(unit).iter().map(|&head| (head, 0)).chain(lagged)
    }

    /// Each unit that needs `unit`, with the lag.
    #[inline]
    pub fn tails(&self, unit: u32) -> impl Iterator<Item = (u32, u16)> {
        let lagged = self.links.of(unit).iter().filter_map(|link| match link.bond {
            Bond::NeededBy(lag) => Some((link.other, lag)),
            _ => None,
        });
        self.needed_by.of(unit).iter().map(|&tail| (tail, 0)).chain(lagged)
    }

    /// The first and last period that the taken neighbours of `unit` leave open to it.
    pub fn room(&self, unit: u32, period: &[u16]) -> (u16, u16) {
        let taken = |other: u32| Some(period[other as usize]).filter(|&at| at < self.never);
        let Span { earliest: mut first, latest: mut last, .. } = self.span(unit);
        first = self.needs.of(unit).iter().filter_map(|&head| taken(head)).fold(first, u16::max);
        last = self.needed_by.of(unit).iter().filter_map(|&tail| taken(tail)).fold(last, u16::min);
        for link in self.links.of(unit) {
            match (link.bond, taken(link.other)) {
                (_, None) => {}
                (Bond::Needs(lag), Some(at)) => first = first.max(at + lag),
                (Bond::Follows, Some(at)) => first = first.max(at),
                (Bond::NeededBy(lag), Some(at)) => last = last.min(at.saturating_sub(lag)),
                (Bond::Leads, Some(at)) => last = last.min(at),
            }
        }
        (first, last)
    }

    /// Whether these periods keep every rule.
    pub fn allow(&self, period: &[u16]) -> bool {
        let taken = |unit: u32| period[unit as usize] < self.never;
        let placed = |unit: u32| {
            let (first, last) = self.room(unit, period);
            (first..=last).contains(&period[unit as usize])
                && self.heads(unit).all(|(head, _)| taken(head))
        };
        let alone = |group| self.members.of(group).iter().filter(|&&unit| taken(unit)).count() <= 1;
        (0..self.units())
            .all(|unit| if taken(unit) { placed(unit) } else { !self.span(unit).required })
            && (0..self.members.owners()).all(alone)
    }

    /// Afterwards, the required units in their latest periods keep every rule among themselves.
    fn pass_on_requirements(&mut self) {
        let mut spans = std::mem::take(&mut self.spans);
        let mut open: Vec<u32> =
            (0..spans.len() as u32).filter(|&u| spans[u as usize].required).collect();
        while let Some(unit) = open.pop() {
            let latest = spans[unit as usize].latest;
            for (head, lag) in self.heads(unit) {
                let (span, by) = (&mut spans[head as usize], latest.saturating_sub(lag));
                if !span.required || span.latest > by {
                    (span.required, span.latest) = (true, span.latest.min(by));
                    open.push(head);
                }
            }
            for link in self.links.of(unit) {
                let other = spans[link.other as usize];
                if link.bond == Bond::Follows && other.required && other.latest > latest {
                    spans[link.other as usize].latest = latest;
                    open.push(link.other);
                } else if link.bond == Bond::Leads && other.required && other.latest < latest {
                    open.push(link.other);
                }
            }
        }
        self.spans = spans;
    }

    fn pass_on_earliest(&mut self) {
        let mut spans = std::mem::take(&mut self.spans);
        let mut waiting: Vec<usize> =
            (0..spans.len() as u32).map(|u| self.heads(u).count()).collect();
        let mut ready: Vec<u32> =
            (0..spans.len() as u32).filter(|&u| waiting[u as usize] == 0).collect();
        while let Some(unit) = ready.pop() {
            let span = &mut spans[unit as usize];
            if span.earliest > span.latest {
                span.earliest = self.never;
            }
            let earliest = span.earliest;
            for (tail, lag) in self.tails(unit) {
                let span = &mut spans[tail as usize];
                span.earliest = span.earliest.max(earliest + lag);
                waiting[tail as usize] -= 1;
                if waiting[tail as usize] == 0 {
                    ready.push(tail);
                }
            }
        }
        self.spans = spans;
    }

    fn conflict(&self) -> Option<Conflict> {
        let required = |unit: &u32| self.span(*unit).required;
        let late =
            (0..self.units()).filter(required).find(|&u| self.span(u).earliest == self.never);
        late.map(Conflict::NoPeriod).or_else(|| {
            (0..self.members.owners()).find_map(|group| {
                let mut rivals = self.members.of(group).iter().copied().filter(required);
                Some(Conflict::Rivals(rivals.next()?, rivals.next()?))
            })
        })
    }
}
