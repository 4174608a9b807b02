package main

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestCheckRegistersThroughTheLocator(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_ORIGIN_HOST", "127.0.0.1"))
	node.Put(hsstest.DigestUser("alice", "secret"))
	env := hsstest.EnvFor(t, "").With("QUINTET_MASTER_KEY", "")
	slf := env.Spawn(t, "", "slf", "--shard",
		fmt.Sprintf("aaa://127.0.0.1:%d=%s", node.Diameter[0].Port, node.Settings.DatabaseURL))
	slf.Await("HTTP ")
	greeting := slf.Stdout.String()
	if !strings.Contains(greeting, "locator slf."+hsstest.Realm) {
		t.Errorf("the locator says %q", greeting)
	}
	env.Run(t, command.ExitDone, "check", "alice", "--password", "secret", "--address",
		regexp.MustCompile(`tcp://\S+`).FindString(slf.Stdout.String()))
	status := slf.Stop()
	if status != command.ExitDone {
		t.Errorf("the locator ended with status %d", status)
	}
}
