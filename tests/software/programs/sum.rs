// Sums squares with threads, a barrier, a mutex and a channel, and starts children.
use std::process::{self, Command};
use std::sync::{mpsc, Barrier, Mutex};
use std::{env, thread};

fn main() {
    let (total, start) = (&Mutex::new(0u64), &Barrier::new(4));
    let (sender, receiver) = mpsc::sync_channel(0);
    thread::scope(|scope| {
        for first in 0..4u64 {
            let sender = sender.clone();
            scope.spawn(move || {
                start.wait();
                for n in (first..100_000).step_by(4) {
                    *total.lock().unwrap() += n * n;
                }
                sender.send(()).unwrap();
            });
        }
        receiver.iter().take(4).for_each(drop);
    });
    println!("sum {}", total.lock().unwrap());
    Command::new("echo").arg("child says hello").status().unwrap();
    let library_in = env::args().nth(1).unwrap();
    Command::new(library_in).arg(process::id().to_string()).status().unwrap();
}
