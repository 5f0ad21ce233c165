//! Hints to the memory system. None changes what a program computes.

/// About what a core's own caches hold.
pub(crate) const CACHE_BYTES: usize = 512 << 10;

/// Whether prefetching from a table that shares the cache with others is worth its instructions.
#[inline]
pub(crate) fn overflows<T>(table: &[T]) -> bool {
    size_of_val(table) > CACHE_BYTES / 4
}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and every x86-64 processor has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch reads nothing and cannot fault.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags));
    }
    let _ = address;
}

/// Prefetches the start of `items[index]`: all of it, if it spans no more than 128 bytes.
#[inline(always)]
pub(crate) fn prefetch_item<T>(items: &[T], index: usize) {
    let first = items.as_ptr().wrapping_add(index).cast::<u8>();
    prefetch(first);
    if size_of::<T>() > 64 {
        prefetch(first.wrapping_add(64));
    }
    prefetch(first.wrapping_add(size_of::<T>().clamp(1, 128) - 1));
}

/// Asks for huge pages for a large table that is read at random, before its memory is first used.
pub(crate) fn ask_for_huge_pages<T>(table: &mut Vec<T>) {
    let (start, bytes) = (table.as_mut_ptr().cast::<u8>(), table.capacity() * size_of::<T>());
    #[cfg(target_os = "linux")]
    if bytes >= 4 << 20 {
        // SAFETY: this advice changes no page's content or protection. It covers the allocator's
        // whole mapping, which could not grow in place if it were split.
        unsafe {
            let head = start.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            libc::madvise(start.wrapping_sub(head).cast(), head + bytes, libc::MADV_HUGEPAGE);
        }
    }
    let _ = (start, bytes);
}

/// Prefetches the start of every item.
#[inline(always)]
pub(crate) fn prefetch_all<T>(items: &[T]) {
    let (start, stride) = (items.as_ptr().cast::<u8>(), size_of::<T>().max(64));
    (0..size_of_val(items)).step_by(stride).for_each(|offset| prefetch(start.wrapping_add(offset)));
}
