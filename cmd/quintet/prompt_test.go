package main

import (
	"crypto/md5"
	"io"
	"os/exec"
	"reflect"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// exchange is a prompt and what is typed at it.
type exchange struct{ prompt, keys string }

// converse runs quintet on a terminal, which it must leave as it found it, and returns the screen.
// An exchange without keys sends SIGTERM.
func converse(t *testing.T, env hsstest.Env, status int, line string, exchanges ...exchange) string {
	t.Helper()
	keyboard, tty, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer keyboard.Close()
	before, _ := term.GetState(int(tty.Fd()))
	cmd := commandIn(t.Context(), env, "quintet", strings.Fields(line)...)
	cmd.Stdin = tty
	cmd.Stdout = tty
	cmd.Stderr = tty
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	screen := &hsstest.Output{}
	drained := make(chan struct{})
	go func() {
		_, _ = io.Copy(screen, keyboard) // ends with an error once the terminal is closed
		close(drained)
	}()
	seen := 0
	for _, e := range exchanges {
		hsstest.Eventually(t, e.prompt, func() bool { return strings.Contains(screen.String()[seen:], e.prompt) })
		seen = len(screen.String())
		answer(t, cmd, keyboard, e.keys)
	}
	_ = cmd.Wait() // the status is checked below
	after, err := term.GetState(int(tty.Fd()))
	if err != nil || !reflect.DeepEqual(before, after) {
		t.Errorf("%s left the terminal in another mode (%v)", line, err)
	}
	tty.Close()
	<-drained
	got := cmd.ProcessState.ExitCode()
	if got != status {
		t.Fatalf("%s: exit status %d, want %d\n%s", line, got, status, screen)
	}
	return screen.String()
}

func answer(t *testing.T, cmd *exec.Cmd, keyboard io.Writer, keys string) {
	t.Helper()
	_, err := io.WriteString(keyboard, keys)
	if keys == "" {
		err = cmd.Process.Signal(syscall.SIGTERM)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func storedPrivate(t *testing.T, env hsstest.Env, identity string) ims.PrivateIdentity {
	t.Helper()
	db := env.Open(t)
	record, err := db.Store.Get(t.Context(), db.Provisioning.Ref(identity))
	if err != nil {
		t.Fatal(err)
	}
	return record.Privates[0]
}

func TestPasswordPrompt(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	screen := converse(t, env, 0, "subscriber add --impi alice",
		exchange{"Password: ", "first\r"}, exchange{"again: ", "first\r"})
	screen += converse(t, env, 0, "subscriber passwd alice",
		exchange{"Password: ", " sécond x\x7f\r"}, exchange{"again: ", " sécond \r"})
	if strings.Contains(screen, "first") || strings.Contains(screen, "cond") {
		t.Errorf("a password was echoed:\n%s", screen)
	}
	for want, exchanges := range map[string][]exchange{
		"the two entries differ": {{"Password: ", "one\r"}, {"again: ", "two\r"}},
		"must not be empty":      {{"Password: ", "\r"}, {"again: ", "\r"}},
		"no answer was given":    {{"Password: ", "on\x03"}},
		"interrupted":            {{"Password: ", ""}},
	} {
		screen := converse(t, env, 1, "subscriber passwd alice", exchanges...)
		if !strings.Contains(screen, want) {
			t.Errorf("want %q in:\n%s", want, screen)
		}
	}
	want := md5.Sum([]byte("alice@ims.example.org:ims.example.org: sécond "))
	got := storedPrivate(t, env, "alice").Digest.MD5.Reveal()
	if string(got) != string(want[:]) {
		t.Errorf("H(A1) is %x, want %x", got, want)
	}
}

func TestSIMPrompts(t *testing.T) {
	t.Parallel()
	const k, opc = "30303030303030303030303030303031", "30303030303030303030303030303032"
	env := hsstest.NewEnv(t)
	screen := converse(t, env, 0, "subscriber add --imsi 310150123456789",
		exchange{"K: ", k + "\r"}, exchange{"K again: ", k + "\r"},
		exchange{"OPc: ", opc + "\r"}, exchange{"OPc again: ", opc + "\r"},
		exchange{"2 digits (15) or 3 (150)? ", "4\r"}, exchange{"2 digits (15) or 3 (150)? ", "3\r"})
	aka := storedPrivate(t, env, "310150123456789@ims.mnc150.mcc310.3gppnetwork.org").AKA
	keysStored := string(aka.K.Reveal()) == "0000000000000001" && string(aka.OPc.Reveal()) == "0000000000000002"
	if !keysStored || strings.Contains(screen, "3030") {
		t.Errorf("the keys were stored wrongly, or echoed:\n%s", screen)
	}
}
