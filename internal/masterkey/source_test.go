package masterkey_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	digitsKey = "0001020304050607080910111213141516171819202122232425262728293031"
	otherKey  = "ffeeddccbbaa99887766554433221100ffeeddccbbaa99887766554433221100"
)

// mustLoad reads settings from words such as --flag=value and VARIABLE=value, and the text of a YAML file.
func mustLoad(t *testing.T, file string, words ...string) *settings.Settings {
	t.Helper()
	flags := map[string][]string{}
	env := hsstest.Env{"HOME": t.TempDir()}
	if file != "" {
		write(t, "q.yaml", file)
		env["QUINTET_CONFIG"] = "q.yaml"
	}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		if flag, ok := strings.CutPrefix(name, "--"); ok {
			flags[flag] = []string{value}
		} else {
			env[name] = value
		}
	}
	s, err := settings.Load(flags, func(name string) string { return env[name] })
	must(t, err)
	return s
}

func write(t *testing.T, name, text string) {
	t.Helper()
	must(t, os.WriteFile(name, []byte(text), 0o600))
}

func same[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlyTheLocatorDoesWithoutADataDirectory(t *testing.T) {
	s := mustLoad(t, "", "HOME=", "--shard=aaa://a=postgres://db/q")
	_, err := masterkey.Load(s)
	if err == nil || !strings.Contains(err.Error(), "no HOME") {
		t.Errorf("got %v", err)
	}
}

func keyOf(t *testing.T, s *settings.Settings) string {
	t.Helper()
	key, err := masterkey.Load(s)
	if err != nil {
		t.Error(err)
	}
	return fmt.Sprintf("%x", key)
}

func TestGivenMasterKey(t *testing.T) {
	t.Chdir(t.TempDir())
	// PowerShell's > writes UTF-16 with a byte-order mark.
	write(t, "key", "\xff\xfe"+strings.Join(strings.Split(otherKey+"\r\n", ""), "\x00")+"\x00")
	same(t, keyOf(t, mustLoad(t, "master-key: "+digitsKey)), digitsKey)
	same(t, keyOf(t, mustLoad(t, "master-key: "+digitsKey, "QUINTET_MASTER_KEY_FILE=key")), otherKey)
	same(t, keyOf(t, mustLoad(t, "master-key-file: key", "QUINTET_MASTER_KEY="+digitsKey)), digitsKey)

	_, err := masterkey.Load(mustLoad(t, "", "--master-key-file=absent"))
	same(t, errors.Is(err, os.ErrNotExist), true)
}

func TestGeneratedMasterKey(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "data")
	s := mustLoad(t, "", "--data-dir="+dir)
	keys := make([]string, 16)
	var wg sync.WaitGroup
	for i := range keys {
		wg.Go(func() { keys[i] = keyOf(t, s) })
	}
	wg.Wait()

	file := filepath.Join(dir, "master.key")
	saved, _ := os.ReadFile(file)
	for _, key := range keys {
		same(t, key+"\n", string(saved))
	}
	files, _ := os.ReadDir(dir)
	same(t, len(files), 1)
	info, _ := files[0].Info()
	same(t, info.Mode(), 0o600)
	same(t, masterkey.Source(s), file)
	if keyOf(t, mustLoad(t, "", "--data-dir="+t.TempDir())) == keys[0] {
		t.Error("two data directories got the same key")
	}

	write(t, file, "")
	_, err := masterkey.Load(s)
	if err == nil || !strings.Contains(err.Error(), "backup") {
		t.Errorf("a damaged key file gives %v; it must be refused, not replaced", err)
	}
}

// A key file gives the key whose digits it has and nothing else, or an error that shows none of them.
func FuzzKeyFile(f *testing.F) {
	for _, file := range []string{
		otherKey,
		"\uFEFF" + strings.ToUpper(otherKey) + "\r\n",
		"\xff\xfe" + strings.Join(strings.Split(otherKey, ""), "\x00") + "\x00",
	} {
		f.Add(file)
	}
	path := filepath.Join(f.TempDir(), "key")
	f.Fuzz(func(t *testing.T, file string) {
		write(t, path, file)
		key, err := masterkey.KeyFile(path).Read()
		if err != nil && strings.Contains(err.Error(), otherKey[:8]) {
			t.Errorf("got %q", err)
		}
		digits := strings.ToLower(strings.ReplaceAll(file, "\x00", ""))
		if err == nil && !strings.Contains(digits, hex.EncodeToString(key[:])) {
			t.Errorf("got %x", key)
		}
	})
}
