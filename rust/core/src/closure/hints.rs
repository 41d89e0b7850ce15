//! Hints to the memory system. A large solve mostly waits for nodes to arrive from memory.
//! Neither can change a result.

#[inline]
pub fn prefetch(address: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Only for a very large array. A virtual machine may have to fetch each huge page from its host,
/// which can take as long as the whole solve of a few million nodes.
pub fn prefer_huge_pages(words: &[u64]) {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        const LEAST_PAGES: usize = 128;
        let skipped = words.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
        let length = size_of_val(words).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        if length >= LEAST_PAGES * HUGE_PAGE {
            let start = words.as_ptr().wrapping_byte_add(skipped).cast_mut();
            // SAFETY: the range lies within `words`, and this advice leaves its contents alone.
            unsafe { libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE) };
        }
    }
    #[cfg(not(target_os = "linux"))]
    let _ = words;
}
