// Package masterkey finds, generates and rotates the master key, which seals subscribers' secrets.
package masterkey

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/quintet-hss/quintet/internal/settings"
)

// Key is a master key.
type Key = [settings.MasterKeyLength]byte

// Load returns the key that the settings give, itself or as a file. Otherwise it returns the key in
// the data directory, which the first call generates.
func Load(s *settings.Settings) (Key, error) {
	if err := s.CheckDataDir(); err != nil {
		return Key{}, err
	}
	if key, ok := s.GivenMasterKey(); ok {
		return key, nil
	}
	file := FileOf(s)
	if s.MasterKeyFile != "" {
		key, err := file.Read()
		if err != nil {
			err = fmt.Errorf("%w; name a file that holds the key's 64 hex digits alone", err)
			return key, s.Invalid("master-key-file", err)
		}
		return key, nil
	}
	if err := file.Generate(); err != nil {
		err = fmt.Errorf("cannot keep a master key there: %w; name a directory that you can write to", err)
		return Key{}, s.Invalid("data-dir", err)
	}
	key, err := file.Read()
	if err != nil {
		return key, fmt.Errorf("master key: %w; make the file readable or restore it from a backup, "+
			"since no other key opens the stored secrets", err)
	}
	return key, nil
}

// FileOf returns the file from which Load reads the key, or "" if the key itself was given.
func FileOf(s *settings.Settings) KeyFile {
	if _, ok := s.GivenMasterKey(); ok {
		return ""
	}
	return KeyFile(cmp.Or(s.MasterKeyFile, filepath.Join(s.DataDir, "master.key")))
}

// Source says where Load takes the key from, for use in a message.
func Source(s *settings.Settings) string {
	if _, ok := s.GivenMasterKey(); ok {
		return s.Origin("master-key")
	}
	return string(FileOf(s))
}
