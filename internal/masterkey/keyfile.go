package settings

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/quintet-hss/quintet/internal/files"
	"github.com/quintet-hss/quintet/internal/textfile"
)

// KeyFile is the path of a file that holds a master key in hex.
type KeyFile string

func (f KeyFile) Read() (key [keyLength]byte, err error) {
	text, _, err := textfile.ReadFile(string(f), maxKeyFileSize)
	if err != nil {
		return key, err
	}
	if key, err = parseKey(strings.TrimSpace(string(text))); err != nil {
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
	var key [keyLength]byte
	_, _ = rand.Read(key[:]) // never fails
	if err := files.Create(string(f), writeKey(key)); !errors.Is(err, os.ErrExist) {
		return err
	}
	return nil
}

// Write puts a key in the file, in place of any other.
func (f KeyFile) Write(key [keyLength]byte) error { return files.Replace(string(f), writeKey(key)) }

func writeKey(key [keyLength]byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%x\n", key)
		return err
	}
}
