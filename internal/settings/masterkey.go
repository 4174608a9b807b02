package settings

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

const (
	keyLength      = 32
	maxKeyFileSize = 4096
)

// MasterKey returns the key that was given, or else the one in the data directory, which the first
// call generates.
func (s *Settings) MasterKey() ([keyLength]byte, error) {
	if err := s.checkDataDir(); err != nil {
		return [keyLength]byte{}, err
	}
	if s.masterKey != nil {
		return *s.masterKey, nil
	}
	if s.masterKeyFile != "" {
		key, err := KeyFile(s.masterKeyFile).Read()
		if err != nil {
			err = s.Invalid("master-key-file", fmt.Errorf("%w; name a file that holds the key's 64 hex digits alone", err))
		}
		return key, err
	}
	file := s.generatedKeyFile()
	if _, err := os.Lstat(file); err != nil {
		if err := KeyFile(file).Generate(); err != nil {
			return [keyLength]byte{}, s.Invalid("data-dir", fmt.Errorf("cannot keep a master key there: %w; name a directory that you can write to", err))
		}
	}
	key, err := KeyFile(file).Read()
	if err != nil {
		err = fmt.Errorf("master key: %w; make the file readable or restore it from a backup, since no other key opens the stored secrets", err)
	}
	return key, err
}

// MasterKeyFile is where MasterKey reads the key, or "" if the key itself was given.
func (s *Settings) MasterKeyFile() KeyFile {
	if s.masterKey != nil {
		return ""
	}
	return KeyFile(cmp.Or(s.masterKeyFile, s.generatedKeyFile()))
}

// MasterKeySource says where MasterKey takes the key from, for a message about the wrong key.
func (s *Settings) MasterKeySource() string {
	if s.masterKey != nil {
		return s.origins["master-key"].describe("master-key")
	}
	return string(s.MasterKeyFile())
}

func (s *Settings) generatedKeyFile() string { return filepath.Join(s.DataDir, "master.key") }

// chooseMasterKey lets the usual precedence decide between a key and a key file.
func (s *Settings) chooseMasterKey() error {
	if s.masterKey == nil || s.masterKeyFile == "" {
		return nil
	}
	switch key, file := s.origins["master-key"], s.origins["master-key-file"]; {
	case key.source > file.source:
		s.masterKeyFile = ""
	case key.source < file.source:
		s.masterKey = nil
	default:
		return s.Invalid("master-key", fmt.Errorf("%s is set too; keep one of the two", file.describe("master-key-file")))
	}
	return nil
}

func optionalKey(text string) (*[keyLength]byte, error) {
	if text == "" {
		return nil, nil
	}
	key, err := parseKey(text)
	if err != nil {
		return nil, fmt.Errorf("%w; give 64 hex digits, as `openssl rand -hex 32` prints", err)
	}
	return &key, nil
}

func parseKey(text string) (key [keyLength]byte, err error) {
	if n := len([]rune(text)); n != hex.EncodedLen(keyLength) {
		return key, fmt.Errorf("the key has %d characters", n)
	}
	decoded, err := hex.DecodeString(text)
	if err != nil { // its text would show a character of the key
		return key, errors.New("the key has a character that is not a hex digit")
	}
	return [keyLength]byte(decoded), nil
}
