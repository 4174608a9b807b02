//go:build linux

package faults

import (
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// patroniConfig has the shortest leader lease that Patroni supports. Left on, its watchdog would
// take /dev/watchdog, and reset the machine once we kill or freeze a member.
const patroniConfig = `
scope: quintet
name: {name}
restapi: {listen: "{api}", connect_address: "{api}"}
etcd3: {host: "{etcd}"}
watchdog: {mode: "off"}
bootstrap:
  dcs:
    ttl: 20
    loop_wait: 2
    retry_timeout: 5
    synchronous_mode: true
    synchronous_mode_strict: true
    postgresql: {use_pg_rewind: true}
  initdb: [no-sync, {encoding: UTF8}]
postgresql:
  listen: "{address}"
  connect_address: "{address}"
  data_dir: "{dir}/data"
  bin_dir: "{bin}"
  pgpass: "{dir}/pgpass"
  basebackup: [no-sync, {checkpoint: fast}]
  parameters: {unix_socket_directories: "", shared_buffers: 32MB, password_encryption: scram-sha-256}
  pg_hba: [host all all 127.0.0.1/32 scram-sha-256, host replication all 127.0.0.1/32 scram-sha-256]
  authentication:
    superuser: {username: postgres, password: "{password}"}
    replication: {username: replicator, password: "{password}"}
`

// cluster is etcd and three members of Patroni, on loopback.
type cluster struct {
	t        *testing.T
	dir      string
	account  *syscall.Credential // nil unless we are root, as whom PostgreSQL will not run
	password string
	members  []*member
}

type member struct {
	name, dir, address string
	api                string    // the address of Patroni's REST API
	patroni            *exec.Cmd // nil while it is dead
}

func (m *member) postmaster() int { return pgtest.Postmaster(filepath.Join(m.dir, "data")) }

// startCluster returns once the first member is the primary, and the others stream from it.
func startCluster(t *testing.T) *cluster {
	c := &cluster{t: t, password: rand.Text(), account: postgresAccount(t)}
	bin, err := privatepg.BinDir()
	c.check(err)
	c.dir, err = os.MkdirTemp("", "failover-") // t.TempDir is closed to other users
	c.check(err)
	t.Cleanup(func() { c.check(os.RemoveAll(c.dir)) })
	c.handOver(c.dir)
	etcd := c.startEtcd()
	for i := range 3 {
		m := &member{name: fmt.Sprint("member", i), address: c.freeAddress(), api: c.freeAddress()}
		m.dir = filepath.Join(c.dir, m.name)
		config := strings.NewReplacer(
			"{name}", m.name,
			"{api}", m.api,
			"{etcd}", etcd,
			"{address}", m.address,
			"{dir}", m.dir,
			"{bin}", bin,
			"{password}", c.password,
		).Replace(patroniConfig)
		c.check(os.Mkdir(m.dir, 0o700))
		c.check(os.WriteFile(m.dir+".yml", []byte(config), 0o600))
		c.handOver(m.dir, m.dir+".yml")
		c.members = append(c.members, m)
		c.start(m)
		t.Cleanup(func() { c.kill(m) })
		c.primary()
	}
	c.awaitStandbys()
	execute(t, c.adminURL(c.primary()), "CREATE ROLE quintet LOGIN PASSWORD '"+c.password+"'")
	execute(t, c.adminURL(c.primary()), "CREATE DATABASE quintet OWNER quintet")
	return c
}

func (c *cluster) startEtcd() (address string) {
	address = c.freeAddress()
	clients := "http://" + address
	peers := "http://" + c.freeAddress()
	etcd := c.spawn("etcd", "etcd", "--name", "etcd", "--data-dir", filepath.Join(c.dir, "etcd"),
		"--listen-client-urls", clients, "--advertise-client-urls", clients,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "etcd="+peers)
	c.t.Cleanup(func() { c.end(etcd) })
	hsstest.Eventually(c.t, "etcd", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

func (c *cluster) start(m *member) { m.patroni = c.spawn(m.name, "patroni", m.dir+".yml") }

// kill is the loss of a member's machine: Patroni gets no chance to hand over.
func (c *cluster) kill(m *member) {
	if m.patroni == nil {
		return
	}
	c.killPatroni(m)
	pid := m.postmaster()
	if pid > 0 && syscall.Kill(pid, 0) == nil {
		pgtest.Kill(c.t, pid)
	}
}

func (c *cluster) killPatroni(m *member) {
	c.end(m.patroni)
	m.patroni = nil
}

// freeze hangs a member, whose PostgreSQL later wakes up as a second primary. If Patroni 3.0.2 is
// frozen in mid-cycle, it overwrites the leader key on waking and has the real primary rewound.
// So Patroni is killed instead, and thaw starts it anew.
func (c *cluster) freeze(m *member) (thaw func()) {
	c.killPatroni(m)
	postgres := pgtest.Freeze(c.t, m.postmaster())
	return func() {
		postgres()
		c.start(m)
	}
}

// switchOver has Patroni hand the primary's role to the synchronous standby, as for maintenance.
func (c *cluster) switchOver(primary *member) {
	request := fmt.Sprintf(`{"leader": %q}`, primary.name)
	patroni := &http.Client{Timeout: hsstest.Patience}
	response, err := patroni.Post("http://"+primary.api+"/switchover", "application/json", strings.NewReader(request))
	c.check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	c.check(err)
	if response.StatusCode != http.StatusOK {
		c.t.Fatalf("the switchover: %s: %s", response.Status, text)
	}
}

// spawn gives a program none of our environment, whose PG*, ETCD_* and PATRONI_* would lead it elsewhere.
func (c *cluster) spawn(name, program string, args ...string) *exec.Cmd {
	path := filepath.Join(c.dir, name+".log")
	log, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	c.check(err)
	defer log.Close()
	cmd := exec.Command(program, args...)
	cmd.Dir = c.dir
	cmd.Stdout = log
	cmd.Stderr = log
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C.UTF-8", "HOME=" + c.dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: c.account, Pdeathsig: syscall.SIGTERM}
	c.check(cmd.Start())
	c.t.Cleanup(func() {
		text, _ := os.ReadFile(path)
		if c.t.Failed() {
			c.t.Logf("the log of %s:\n%s", name, text[max(0, len(text)-3000):])
		}
	})
	return cmd
}

func (c *cluster) end(cmd *exec.Cmd) {
	pgtest.Kill(c.t, cmd.Process.Pid)
	_ = cmd.Wait() // it reports the signal
}

// url names all members, and an ordinary role.
func (c *cluster) url() string {
	var hosts []string
	for _, m := range c.members {
		hosts = append(hosts, m.address)
	}
	return fmt.Sprintf("postgres://quintet:%s@%s/quintet?sslmode=disable&target_session_attrs=read-write",
		c.password, strings.Join(hosts, ","))
}

func (c *cluster) adminURL(m *member) string {
	return fmt.Sprintf("postgres://postgres:%s@%s/postgres?sslmode=disable", c.password, m.address)
}

// primary waits for a member to be out of recovery.
func (c *cluster) primary() *member {
	return c.awaitMember("a primary", nil, `NOT pg_is_in_recovery()`)
}

// successor waits for another member to be able to commit.
func (c *cluster) successor(to *member) *member {
	return c.awaitMember("a new primary", to, `NOT pg_is_in_recovery()
		AND EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')`)
}

// awaitStandbys also waits for Patroni to name its synchronous standby, without which it promotes none.
func (c *cluster) awaitStandbys() *member {
	primary := c.awaitMember("two standbys", nil, `NOT pg_is_in_recovery()
		AND current_setting('synchronous_standby_names') LIKE '%member%'
		AND (SELECT count(*) FROM pg_stat_replication
			WHERE state = 'streaming' AND application_name LIKE 'member%') = 2`)
	hsstest.Eventually(c.t, "Patroni to record its synchronous standby", func() bool {
		list := exec.Command("patronictl", "--config-file", primary.dir+".yml", "list")
		list.Env = []string{"LC_ALL=C.UTF-8", "HOME=" + c.dir}
		table, _ := list.Output()
		return strings.Contains(string(table), "Sync Standby")
	})
	return primary
}

func (c *cluster) awaitMember(what string, except *member, condition string) (found *member) {
	c.t.Helper()
	slowly(c.t, what, func() bool {
		for _, found = range c.members {
			if found != except && found.patroni != nil && holds(c.adminURL(found), condition) {
				return true
			}
		}
		return false
	})
	return found
}

func (c *cluster) freeAddress() string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	c.check(err)
	defer listener.Close()
	return listener.Addr().String()
}

func (c *cluster) handOver(paths ...string) {
	for _, path := range paths {
		if c.account != nil {
			c.check(os.Chown(path, int(c.account.Uid), int(c.account.Gid)))
		}
	}
}

func (c *cluster) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func postgresAccount(t *testing.T) *syscall.Credential {
	if os.Geteuid() != 0 {
		return nil
	}
	account, err := user.Lookup("postgres")
	if err != nil {
		t.Fatal(err)
	}
	uid, _ := strconv.Atoi(account.Uid)
	gid, _ := strconv.Atoi(account.Gid)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}
