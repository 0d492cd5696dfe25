//! Signals that would end the process stop its run instead, so that this is saved.
//!
//! A second one changes nothing: `timeout` and launchers send several, and the checkpoint must be finished.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::*;

/// Sets a flag on any such signal. Where no handler can be had, only the checkpoint is lost.
pub fn set_on_any(flag: &Arc<AtomicBool>) {
    let mut signals = vec![SIGINT, SIGTERM];
    // Batch systems warn with the last four that the time is running out.
    #[cfg(unix)]
    signals.extend([SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGXCPU, SIGALRM].into_iter().filter(|&own| !is_ignored(own)));
    for signal in signals {
        let _ = signal_hook::flag::register(signal, flag.clone());
    }
}

/// Whether whoever started the process has asked it to go on, as `nohup` does.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only reads the present one into it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Lets a write past the limit of `ulimit -f` fail with an error, where it would kill the process.
pub fn outlive_large_files() {
    #[cfg(unix)]
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}
