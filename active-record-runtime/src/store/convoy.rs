//! Brief requests that are queued together and have the same SQL travel as one message, since the
//! trip to the connection's thread costs more than they do. Writes then share one transaction.
//!
//! If anything in a convoy fails, it is undone and each request runs by itself, so none fails
//! because of another.

use std::collections::VecDeque;
use std::sync::Mutex;

use futures_util::future::{Either, select};
use tokio::sync::oneshot;

use super::detach::spawn;
use super::gate::Turn;
use super::trace::Trace;
use super::{Begin, Link, Origin, Outcome, Pool, Reader, Request, Seat, lock};
use crate::error::{Error, Result};

/// Each size is a statement to keep prepared, so only powers of two are used.
const LARGEST: usize = 32;

type Reply = oneshot::Sender<Result<Outcome>>;

#[derive(Default)]
pub(super) struct Platform {
    waiting: VecDeque<(u64, Request, Reply)>,
    issued: u64,
}

impl Platform {
    fn leave(&mut self, ticket: u64) -> Option<(usize, Request, Reply)> {
        let at = self.waiting.binary_search_by_key(&ticket, |(own, ..)| *own).ok()?;
        self.waiting.remove(at).map(|(_, request, reply)| (at, request, reply))
    }

    /// The request with this ticket, unless it has gone with another, and those right behind it.
    fn board(&mut self, ticket: u64) -> Option<(Vec<Request>, Vec<Reply>)> {
        let (at, request, reply) = self.leave(ticket)?;
        let alike = self
            .waiting
            .range(at..)
            .take(LARGEST - 1)
            .take_while(|(_, other, _)| other.sql == request.sql)
            .count();
        let others = self
            .waiting
            .drain(at..at + (1 << (alike + 1).ilog2()) - 1)
            .map(|(_, request, reply)| (request, reply));
        Some([(request, reply)].into_iter().chain(others).unzip())
    }
}

/// Takes a request off the platform when its caller goes away.
struct Passenger<'p>(&'p Mutex<Platform>, u64);

impl Drop for Passenger<'_> {
    fn drop(&mut self) {
        lock(self.0).leave(self.1);
    }
}

impl Pool {
    pub(super) async fn run_in_convoy(&self, origin: Origin, request: Request) -> Result<Outcome> {
        let (reply, mut answer) = oneshot::channel();
        let passenger = {
            let mut platform = lock(&self.platform);
            platform.issued += 1;
            let ticket = platform.issued;
            platform.waiting.push_back((ticket, request, reply));
            Passenger(&self.platform, ticket)
        };
        let lost = |_| Err(Error::Closed { cause: "the runtime stopped during this call" });
        let seat = match select(&mut answer, std::pin::pin!(self.seat(origin))).await {
            Either::Left((answered, _)) => return answered.unwrap_or_else(lost),
            Either::Right((seat, _)) => seat,
        };
        match seat {
            Ok(seat) => {
                let link = seat.claim().await?;
                let boarded = lock(&self.platform).board(passenger.1);
                match boarded {
                    // In a task of its own, so that the others don't depend on this caller being polled.
                    Some((requests, replies)) => spawn(drive(seat, link, requests, replies)),
                    None => drop((link, seat)),
                }
            }
            Err(error) => lock(&self.platform).leave(passenger.1).map_or(Ok(()), |_| Err(error))?,
        }
        answer.await.unwrap_or_else(lost)
    }
}

async fn drive(
    seat: Seat,
    mut link: tokio::sync::OwnedMutexGuard<Link>,
    mut requests: Vec<Request>,
    replies: Vec<Reply>,
) {
    let (mut results, mut ticket) = (Vec::with_capacity(requests.len()), None);
    let together = match requests.len() {
        1 => None,
        _ => Some(link.run_together(&mut requests, &seat.turn).await),
    };
    match together {
        Some(Ok((changes, own))) => {
            results.extend(
                requests
                    .into_iter()
                    .zip(changes)
                    .map(|(request, changes)| Ok(Outcome { changes, reader: request.reader })),
            );
            ticket = own;
        }
        // Each would only wait as long again.
        Some(Err(busy @ Error::Busy { .. })) => results.extend(requests.iter().map(|_| Err(busy.clone()))),
        _ => {
            for mut request in requests {
                request.reader.iter_mut().for_each(Reader::clear);
                let ran =
                    async { link.settle(0, &seat.turn).await.map(|()| link.run(request, &seat.turn))?.await }
                        .await;
                results.push(ran.map(|(outcome, own)| {
                    ticket = own.or(ticket);
                    outcome
                }));
                seat.turn.progress();
            }
        }
    }
    let flushed = seat.leave(link, ticket).await;
    for (reply, result) in replies.into_iter().zip(results) {
        // Its caller may have gone.
        let _ = reply.send(result.and_then(|outcome| flushed.clone().map(|()| outcome)));
    }
}

impl Link {
    async fn run_together(
        &mut self,
        requests: &mut [Request],
        turn: &Turn,
    ) -> Result<(Vec<u64>, Option<u64>)> {
        self.settle(0, turn).await?;
        let writes = requests[0].writes;
        if writes {
            self.begin(Begin::Call, turn).await?;
            if self.seals(&requests[0])
                && let Err(error) = self.check_key(&requests[0].sql).await
            {
                self.roll_back_to(0, turn).await;
                return Err(error);
            }
        }
        let connection = self
            .connection
            .as_mut()
            .and_then(|own| own.sqlite())
            .ok_or(Error::Closed { cause: "the connection is closed" })?;
        let trace = Trace::begin(&requests[0].sql);
        self.in_flight = true;
        let sent = trace.around(connection.run_together(requests)).await;
        self.in_flight = false;
        trace.end(&requests[0], sent.as_ref().ok().map(|changes| changes.iter().sum()));
        match (sent, writes) {
            (Ok(changes), true) => Ok((changes, self.commit(turn).await?)),
            (Err(error), true) => {
                self.roll_back_to(0, turn).await;
                Err(error)
            }
            (sent, false) => sent.map(|changes| (changes, None)),
        }
    }
}
