//! Work that outlives its caller. A statement that has been sent runs to its end even when its
//! future is dropped, so the connection's state is never left unknown.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use futures_util::future::BoxFuture;

/// Runs `work` in the caller's task, and in a task of its own if the caller goes away. In that
/// case `abandoned` is set first.
pub(crate) fn run_to_end<T: Send + 'static>(
    abandoned: Option<Arc<AtomicBool>>,
    work: impl Future<Output = T> + Send + 'static,
) -> impl Future<Output = T> + Send {
    RunToEnd { work: Some(Box::pin(work)), abandoned }
}

/// With no runtime the work is dropped, and the link's next user repairs what it left.
pub(super) fn spawn(work: impl Future<Output: Send> + Send + 'static) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(work);
    }
}

struct RunToEnd<T: Send + 'static> {
    work: Option<BoxFuture<'static, T>>,
    abandoned: Option<Arc<AtomicBool>>,
}

impl<T: Send + 'static> Future for RunToEnd<T> {
    type Output = T;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<T> {
        // Taken out while it runs: work that has panicked must not be spawned.
        let Some(mut work) = self.work.take() else { return Poll::Pending };
        let poll = work.as_mut().poll(cx);
        self.work = poll.is_pending().then_some(work);
        poll
    }
}

impl<T: Send + 'static> Drop for RunToEnd<T> {
    fn drop(&mut self) {
        if let Some(work) = self.work.take() {
            self.abandoned.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
            spawn(work);
        }
    }
}
