package settings

import (
	"encoding/hex"
	"errors"
	"fmt"
)

// MasterKeyLength is the length of the master key in bytes.
const MasterKeyLength = 32

// GivenMasterKey returns the key if the setting master-key has it. To get the key from whichever
// source has it, call masterkey.Load.
func (s *Settings) GivenMasterKey() (key [MasterKeyLength]byte, ok bool) {
	if s.masterKey == nil {
		return key, false
	}
	return *s.masterKey, true
}

// chooseMasterKey lets the usual precedence decide between a key and a key file.
func (s *Settings) chooseMasterKey() error {
	if s.masterKey == nil || s.MasterKeyFile == "" {
		return nil
	}
	key := s.origins["master-key"]
	file := s.origins["master-key-file"]
	switch {
	case key.source > file.source:
		s.MasterKeyFile = ""
	case key.source < file.source:
		s.masterKey = nil
	default:
		return s.Invalid("master-key",
			fmt.Errorf("%s is set too; keep one of the two", file.describe("master-key-file")))
	}
	return nil
}

func optionalKey(text string) (*[MasterKeyLength]byte, error) {
	if text == "" {
		return nil, nil
	}
	key, err := ParseMasterKey(text)
	if err != nil {
		return nil, fmt.Errorf("%w; give 64 hex digits, as `openssl rand -hex 32` prints", err)
	}
	return &key, nil
}

// ParseMasterKey reads a key in hex. Its errors show no part of the text.
func ParseMasterKey(text string) (key [MasterKeyLength]byte, err error) {
	n := len([]rune(text))
	if n != hex.EncodedLen(MasterKeyLength) {
		return key, fmt.Errorf("the key has %d characters", n)
	}
	decoded, err := hex.DecodeString(text)
	if err != nil { // the text of err would show a character of the key
		return key, errors.New("the key has a character that is not a hex digit")
	}
	return [MasterKeyLength]byte(decoded), nil
}
