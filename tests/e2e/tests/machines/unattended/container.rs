//! A host that boots systemd, by `tests/systemd-host`, and has a new account called `wall`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use swaplock_e2e::{Hosts, Process, Rig, Screen, artefact, installed, project_file, wait_for};

const USER_ID: u32 = 50_000;

pub struct Container<'a> {
    rig: &'a Rig,
    hosts: &'a Hosts<'a>,
    index: usize,
    pub name: String,
    power: Option<Process>,
}

impl<'a> Container<'a> {
    /// The host is called `wall1` for index 0. It sees the programs that were built in `/built`, and
    /// every host's home in `/homes`. The account has `sudo`, and does not linger.
    pub fn new(rig: &'a Rig, hosts: &'a Hosts<'a>, index: usize) -> Self {
        installed("systemctl", "systemd libpam-systemd dbus");
        installed("sudo", "sudo");
        let mut host = Self {
            rig,
            hosts,
            index,
            name: format!("wall{}", index + 1),
            power: None,
        };
        fs::create_dir_all(host.home()).unwrap();
        host.boot();
        // Like Debian, it knows its own name as a loopback address.
        let address = |it| {
            if it == index {
                "127.0.1.1".into()
            } else {
                Hosts::address(it)
            }
        };
        let names = (0..hosts.count()).map(|it| format!("{} wall{}\n", address(it), it + 1));
        host.as_root(&format!(
            "echo '127.0.0.1 localhost\n{}' >/etc/hosts
             sed -i 's/^hosts:.*/hosts: files/' /etc/nsswitch.conf
             useradd --uid {USER_ID} wall && chown wall /home/wall
             echo 'wall ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/wall
             mkdir -p /etc/environment.d
             printf '%s\n' VK_ICD_FILENAMES=/etc/lavapipe.json LP_NUM_THREADS=0 NODEVICE_SELECT=1 \
                 MESA_SHADER_CACHE_DISABLE=true >/etc/environment.d/lavapipe.conf
             sed 's,\"/[^\"]*/,\"/mesa/,' /mesa/icd.json >/etc/lavapipe.json",
            String::from_iter(names)
        ));
        host
    }

    /// The account's home, as the test sees it.
    pub fn home(&self) -> PathBuf {
        self.rig.path("homes").join(&self.name)
    }

    pub fn boot(&mut self) {
        let folder = self.rig.path(&self.name);
        let script = self.rig.program(project_file("tests/systemd-host"));
        let mut command = self
            .hosts
            .on(self.index, script.swaplock(None).layers([]))
            .command();
        command.arg(&folder).arg(&self.name);
        fs::create_dir_all("/tmp/.X11-unix").unwrap();
        let shared: [(&Path, _); _] = [
            (&self.home(), "/home/wall"),
            (&self.rig.path("homes"), "/homes"),
            (&artefact(""), "/built"),
            (&artefact("../mesa"), "/mesa"),
            ("/tmp/.X11-unix".as_ref(), "/tmp/.X11-unix"),
        ];
        command.args(shared.map(|(outside, inside)| format!("{}:{inside}", outside.display())));
        let power = self
            .power
            .insert(Process::start(command.stdin(Stdio::piped())));
        wait_for("systemd to boot", || {
            assert_eq!(power.status(), None, "tests/systemd-host failed");
            let id = fs::read_to_string(folder.join("pid")).ok()?;
            let bus = format!("/proc/{}/root/run/dbus/system_bus_socket", id.trim());
            let is_inside =
                fs::read_to_string(format!("/proc/{}/comm", id.trim())).ok()? == "systemd\n";
            (is_inside && Path::new(&bus).exists()).then_some(())
        });
        self.as_root("systemctl is-system-running --wait");
    }

    pub fn cut_power(&mut self) {
        if let Some(mut power) = self.power.take() {
            // Waiting closes its standard input.
            power.child.wait().unwrap();
        }
    }

    /// Stands in for a display manager that logs the account in at boot. Like Debian's X session, it
    /// hands `DISPLAY` to systemd, and does so after the tiles have first tried to start.
    pub fn log_in_at_boot(&self, screen: &Screen) {
        self.as_root(&format!(
            "cd /etc/systemd/user && mkdir default.target.wants
             printf '%s\n' [Service] 'ExecStartPre=sleep 0.3' 'ExecStart=systemctl --user set-environment DISPLAY={}' >desktop.service
             ln -s ../desktop.service default.target.wants",
            screen.name()
        ));
    }

    /// Waits until the account's own systemd has `variable`.
    pub fn wait_for_variable(&self, variable: &str) {
        let asked = || self.attempt("systemctl --user show-environment").1;
        wait_for(variable, || asked().contains(variable).then_some(()));
    }

    /// Starts a script inside, through the command in `words`.
    fn enter(&self, words: &str, script: &str) -> Child {
        let id = fs::read_to_string(self.rig.path(&self.name).join("pid")).unwrap();
        let mut command = Command::new("nsenter");
        command
            .env_clear()
            .env("PATH", "/usr/local/bin:/usr/bin:/usr/sbin");
        command.args(["--all", "--target", id.trim(), "timeout", "100"]);
        command
            .args(words.split_whitespace())
            .args(["bash", "-o", "pipefail", "-ec"]);
        command.arg(format!("exec 2>&1\n{script}"));
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap()
    }

    /// In the account's home, as over ssh.
    fn start(&self, script: &str) -> Child {
        let words = format!(
            "setpriv --reuid=wall --regid=wall --init-groups \
             env --chdir=/home/wall HOME=/home/wall USER=wall XDG_RUNTIME_DIR=/run/user/{USER_ID}"
        );
        self.enter(&words, script)
    }

    #[track_caller]
    pub fn as_root(&self, script: &str) -> String {
        self.succeed(script, self.enter("", script))
    }

    /// Runs a script as the account. Gives the exit code, and all that it printed.
    pub fn attempt(&self, script: &str) -> (i32, String) {
        finish(self.start(script))
    }

    /// As [`Self::attempt`], for a script that must succeed.
    #[track_caller]
    pub fn run(&self, script: &str) -> String {
        self.succeed(script, self.start(script))
    }

    /// As [`Self::run`], on several hosts at once.
    pub fn run_on_all<'b>(hosts: impl Iterator<Item = &'b Self>, script: &str) -> Vec<String>
    where
        'a: 'b,
    {
        let started = Vec::from_iter(hosts.map(|host| (host, host.start(script))));
        started
            .into_iter()
            .map(|(host, child)| host.succeed(script, child))
            .collect()
    }

    #[track_caller]
    fn succeed(&self, script: &str, child: Child) -> String {
        let (code, said) = finish(child);
        assert_eq!(code, 0, "on {}:\n{script}\n{said}", self.name);
        said
    }

    /// The id of a unit's process, or 0 if it has none.
    pub fn process_of(&self, unit: &str) -> u32 {
        let asked = format!("systemctl --user show --value --property=MainPID swaplock-{unit}");
        self.run(&asked).trim().parse().unwrap()
    }
}

fn finish(child: Child) -> (i32, String) {
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap_or(-1),
        String::from_utf8_lossy(&output.stdout).into(),
    )
}

impl Drop for Container<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() && self.rig.path(&self.name).join("pid").exists() {
            let (_, journal) = finish(self.enter("", "journalctl --lines=15 --no-pager"));
            eprintln!("--- the journal of {}\n{journal}", self.name);
        }
        self.cut_power();
    }
}
