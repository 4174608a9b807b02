package masterkey

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/quintet-hss/quintet/internal/files"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/textfile"
)

// maxKeyFileSize is in bytes.
const maxKeyFileSize = 4096

// KeyFile is the path of a file that holds a master key in hex.
type KeyFile string

// Read returns the key in the file.
func (f KeyFile) Read() (key Key, err error) {
	text, _, err := textfile.ReadFile(string(f), maxKeyFileSize)
	if err != nil {
		return key, err
	}
	key, err = settings.ParseMasterKey(strings.TrimSpace(string(text)))
	if err != nil {
		return key, fmt.Errorf("%s: %w", f, err)
	}
	return key, nil
}

// Generate makes the file, with a random key, unless it exists or a racing command gets there first.
func (f KeyFile) Generate() error {
	if _, err := os.Lstat(string(f)); err == nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(string(f)), 0o700); err != nil {
		return err
	}
	var key Key
	_, _ = rand.Read(key[:]) // never fails
	return f.create(key)
}

// create makes the file with a key, unless it exists.
func (f KeyFile) create(key Key) error {
	err := files.Create(string(f), writeKey(key))
	if errors.Is(err, os.ErrExist) {
		return nil
	}
	return err
}

// Write puts a key in the file, in place of any other.
func (f KeyFile) Write(key Key) error { return files.Replace(string(f), writeKey(key)) }

func writeKey(key Key) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%x\n", key)
		return err
	}
}
