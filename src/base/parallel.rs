//! Two ways to keep a second core busy. Results never depend on whether it was.

use std::sync::mpsc;

/// Below this many items of work, starting a thread costs more than it saves.
const WORTH_A_THREAD: usize = 20_000;

/// Runs two independent pieces of work, at the same time if they are of some `size`.
pub fn both<A, B: Send>(
    size: usize,
    first: impl FnOnce() -> A,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if size < WORTH_A_THREAD {
        return (first(), second());
    }
    std::thread::scope(|scope| {
        let second = scope.spawn(second);
        (
            first(),
            second
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        )
    })
}

/// Feeds `items` to `consume` in order, working out the next few meanwhile if they are of some `size`.
pub fn ahead<T: Send, E>(
    size: usize,
    mut items: impl Iterator<Item = T> + Send,
    consume: impl FnMut(T) -> Result<(), E>,
) -> Result<(), E> {
    if size < WORTH_A_THREAD {
        return items.try_for_each(consume);
    }
    let (sender, receiver) = mpsc::sync_channel(16);
    both(
        size,
        move || receiver.into_iter().try_for_each(consume),
        move || items.all(|item| sender.send(item).is_ok()),
    )
    .0
}
