//! Vulkan's `pNext` chains and counted arrays.
//!
//! # Safety
//!
//! Every function here needs a valid chain (or null), or an array of the stated length, that
//! outlives what is returned.

use ash::vk::{self, BaseOutStructure, TaggedStructure};
use std::ffi::c_void;
use std::ptr;

type Link = *mut BaseOutStructure<'static>;

/// Each structure of a chain, with its type.
pub unsafe fn walk(first: *const c_void) -> impl Iterator<Item = (vk::StructureType, Link)> {
    let mut link: Link = first.cast_mut().cast();
    std::iter::from_fn(move || {
        // SAFETY: every structure of a chain begins like this.
        let header = unsafe { link.as_ref() }?;
        Some((header.s_type, std::mem::replace(&mut link, header.p_next)))
    })
}

pub unsafe fn find<'a, T: TaggedStructure>(first: *const c_void) -> Option<&'a T> {
    // SAFETY: the chain is valid, and the tag gives the type.
    unsafe {
        let (_, link) = walk(first).find(|(kind, _)| *kind == T::STRUCTURE_TYPE)?;
        link.cast::<T>().as_ref()
    }
}

/// Vulkan allows a null pointer for an empty array; a slice does not.
pub unsafe fn array<'a, T>(first: *const T, count: u32) -> &'a [T] {
    if first.is_null() {
        return &[];
    }
    // SAFETY: the caller vouches for the length.
    unsafe { std::slice::from_raw_parts(first, count as usize) }
}

/// Runs `call`. If an output chain has a `T` that `is_ours`, it is taken out meanwhile, and returned.
pub unsafe fn without_output<'a, T: TaggedStructure, R>(
    head: *mut c_void,
    is_ours: impl FnOnce() -> bool,
    call: impl FnOnce() -> R,
) -> (R, Option<&'a mut T>) {
    // SAFETY: an output chain is writable, and no one else uses it during the call.
    unsafe {
        let is_wanted = |next: Link| !next.is_null() && (*next).s_type == T::STRUCTURE_TYPE;
        let found = walk(head).find(|(_, link)| is_wanted((**link).p_next));
        let Some((_, before)) = found.filter(|_| is_ours()) else {
            return (call(), None);
        };
        let hidden = (*before).p_next;
        (*before).p_next = (*hidden).p_next;
        let result = call();
        (*before).p_next = hidden;
        (result, hidden.cast::<T>().as_mut())
    }
}

/// Makes `structure` the first of a chain. It must begin with a header, and stay where it is.
pub unsafe fn prepend<T>(first: &mut *const c_void, structure: &mut T) {
    let header: Link = ptr::from_mut(structure).cast();
    // SAFETY: as required.
    unsafe { (*header).p_next = first.cast_mut().cast() };
    *first = header.cast_const().cast();
}

/// Larger than any structure that extends a device or a swapchain.
pub type Blob = [u64; 128];

/// Leaves one structure out of an input chain, which then points into what is returned.
///
/// The program's chain may be in read-only memory, so the structures before that one are copied.
/// We cannot know the size of each, so the kernel copies as much as is readable. Where it refuses,
/// the chain stays whole: drivers must skip what they do not know.
#[must_use]
pub unsafe fn leave_out(first: &mut *const c_void, kind: vk::StructureType) -> Option<Vec<Blob>> {
    // SAFETY: the chain is valid. A copy is aligned, and begins with a structure's header.
    unsafe {
        let (_, unwanted) = walk(*first).find(|(found, _)| *found == kind)?;
        let before = walk(*first).take_while(|(_, link)| *link != unwanted);
        let mut copies: Vec<_> = before.map(|(_, link)| peek(link)).collect::<Option<_>>()?;
        *first = (*unwanted).p_next.cast_const().cast();
        copies.iter_mut().rev().for_each(|it| prepend(first, it));
        Some(copies)
    }
}

fn peek(link: Link) -> Option<Blob> {
    swaplock_thread::may_call!(SYS_process_vm_readv; "the driver is passed structures that it must skip").then_some(())?;
    let mut blob: Blob = [0; _];
    let (start, size) = (link as usize, size_of::<Blob>());
    let in_page = (4096 - start % 4096).min(size);
    let span = |base: usize, iov_len| libc::iovec {
        iov_base: base as *mut c_void,
        iov_len,
    };
    let source = [span(start, in_page), span(start + in_page, size - in_page)];
    let target = span(blob.as_mut_ptr() as usize, size);
    // SAFETY: the kernel checks the source, and writes at most the size of `blob`.
    let read = unsafe { libc::process_vm_readv(libc::getpid(), &target, 1, source.as_ptr(), 2, 0) };
    (read > 0).then_some(blob)
}

/// Asks for a list in Vulkan's two calls. An error gives an empty list.
pub fn list<T: Clone + Default>(call: impl Fn(&mut u32, *mut T) -> vk::Result) -> Vec<T> {
    let mut count = 0;
    if call(&mut count, ptr::null_mut()) != vk::Result::SUCCESS {
        return Vec::new();
    }
    let mut items = vec![T::default(); count as usize];
    if call(&mut count, items.as_mut_ptr()).as_raw() < 0 {
        return Vec::new();
    }
    items.truncate(count as usize);
    items
}

/// Answers one of those two calls.
pub unsafe fn give<T: Copy>(items: &[T], count: *mut u32, out: *mut T) -> vk::Result {
    // SAFETY: `count` is valid, and gives the length of `out` unless that is null.
    unsafe {
        let mut room = items.len();
        if !out.is_null() {
            room = room.min(*count as usize);
            ptr::copy_nonoverlapping(items.as_ptr(), out, room);
        }
        *count = room as u32;
        if room < items.len() {
            vk::Result::INCOMPLETE
        } else {
            vk::Result::SUCCESS
        }
    }
}
