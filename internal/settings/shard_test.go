package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func TestShardsComeFromFlagsVariableAndFile(t *testing.T) {
	const a = "aaa://a:3868;transport=tcp,aaas://a2=postgres://u:p=q,r@db1,db2/q?sslmode=disable"
	const b = "aaa://b=postgresql://db3/q"
	want := []Shard{
		{[]string{"aaa://a:3868;transport=tcp", "aaas://a2"}, "postgres://u:p=q,r@db1,db2/q?sslmode=disable"},
		{[]string{"aaa://b"}, "postgresql://db3/q"},
	}
	file := filepath.Join(t.TempDir(), "slf.yaml")
	if err := os.WriteFile(file, []byte("shard:\n  - "+a+"\n  - "+b+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, c := range map[string]struct {
		flags map[string][]string
		env   map[string]string
	}{
		"flags":    {flags: map[string][]string{"shard": {a, b}}},
		"variable": {env: map[string]string{"QUINTET_SHARD": a + "\n " + b}},
		"file":     {flags: map[string][]string{"config": {file}}},
	} {
		s, err := Load(c.flags, func(name string) string { return c.env[name] })
		if err != nil || !reflect.DeepEqual(s.Shards, want) {
			t.Fatalf("%s: got %v, %v", name, s, err)
		}
		err = s.CheckDataDir()
		if err == nil || !strings.Contains(err.Error(), "no HOME") {
			t.Errorf("%s: only the locator can do without a data directory; got %v", name, err)
		}
	}
}

func TestFaultyShardIsCountedAndNotRepeated(t *testing.T) {
	for _, text := range []string{
		"postgres://u:hunter2@db/q",
		"aaa://b=postgres://u:hunter2/x@db/q",
		"aaa://b=u:hunter2@db",
		"b=postgres://u:hunter2@db",
	} {
		_, err := Load(map[string][]string{
			"shard": {"aaa://a=postgres://db/q", text},
		}, func(string) string { return "" })
		if err == nil || !strings.Contains(err.Error(), "--shard: shard 2: ") ||
			strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
