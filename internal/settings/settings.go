// Package settings holds Quintet's settings. Each is one entry of the table in table.go, and is
// thereby a flag, a QUINTET_* variable and a key of the optional YAML file, in that precedence.
package settings

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Settings are the checked values, with defaults filled in. The table says what each means.
type Settings struct {
	DatabaseURL    string // may hold a password; empty for the private PostgreSQL
	DataDir        string
	MasterKeyFile  string // empty unless it was given
	NoMigrate      bool
	AuditRetention time.Duration
	EventRetention time.Duration

	Realm            string
	ExtraRealms      []string
	OriginHost       string
	ExtraHosts       []string
	DiameterListen   []string
	DiameterConnect  []string
	AllowPeers       []string
	AllowS6a         []string // empty for nobody
	AllowSh          []string // empty for nobody
	AllowAgents      []string // empty for the default of each application
	DiameterTLSCert  string
	DiameterTLSKey   string
	DiameterTLSCA    string
	WatchdogInterval time.Duration
	RequestTimeout   time.Duration
	Shards           []Shard

	PushTimeout           time.Duration
	PushRate              int
	UnansweredPPRSendsRTR bool

	DefaultSCSCFs         []string
	UnknownSelectsAKA     bool
	MaxVectors            int
	Sequence              authvec.Sequence // ind-bits, ind and sqn-delta
	ClearAMFSeparationBit bool
	HomePLMNs             []string // empty if the realm names no PLMN either
	UnknownIMSIResult     ims.Result
	MinPasswordLength     int

	HTTPListen  string
	HTTPTLSCert string
	HTTPTLSKey  string
	Pprof       bool

	LogLevel  slog.Level
	LogFormat LogFormat

	// Warnings are about values that were taken, but perhaps not as they were meant.
	Warnings []string

	masterKey *[MasterKeyLength]byte // a pointer, so that printing the settings shows no key
	file      string                 // the YAML file, if there is one
	origins   map[string]origin      // by name, for the settings that were given
}

// LogFormat is the shape of log lines.
type LogFormat string

// The log formats.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Load reads the settings. flags holds, by name, every value that the command line gave to each
// flag of Flags; getenv is os.Getenv. An empty variable counts as unset.
func Load(flags map[string][]string, getenv func(string) string) (*Settings, error) {
	s := &Settings{origins: map[string]origin{}}
	var file map[string]given
	g, ok := lookup(configFlag, flags, getenv, nil)
	if ok && g.last() != "" {
		s.file = g.last()
		var err error
		file, err = readConfig(g)
		if err != nil {
			return nil, err
		}
	}
	for _, e := range table {
		g, ok := lookup(e.name, flags, getenv, file)
		if ok {
			s.origins[e.name] = g.origin
			if g.guessed {
				warning := g.describe(e.name) + ": not UTF-8, so read as Windows-1252; save the file as UTF-8"
				s.Warnings = append(s.Warnings, warning)
			}
		} else if e.fallback != "" {
			g.values = []string{e.fallback}
		} else {
			continue
		}
		if err := e.value.set(s, g); err != nil {
			return nil, s.Invalid(e.name, err)
		}
	}
	if err := s.derive(getenv); err != nil {
		return nil, err
	}
	if err := s.checkTogether(); err != nil {
		return nil, err
	}
	return s, nil
}

func lookup(name string, flags map[string][]string, getenv func(string) string, file map[string]given) (given, bool) {
	values := flags[name]
	if len(values) > 0 {
		return given{values: values, origin: origin{source: fromFlag}}, true
	}
	value := getenv(Variable(name))
	if value != "" {
		return given{values: []string{value}, origin: origin{source: fromVariable}}, true
	}
	g, ok := file[name]
	return g, ok
}

// Variable returns the name of the environment variable for a setting.
func Variable(name string) string {
	return "QUINTET_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
}

// Given reports whether the setting of this name was given, rather than left at its default.
func (s *Settings) Given(name string) bool { return s.origins[name].source != fromDefault }

// Origin names a setting as its user wrote it: as a flag, a variable or a line of the file.
func (s *Settings) Origin(name string) string { return s.origins[name].describe(name) }

// derive fills in the defaults that depend on something else.
func (s *Settings) derive(getenv func(string) string) error {
	if s.OriginHost == "" {
		s.OriginHost = "hss." + s.Realm
	}
	if len(s.HomePLMNs) == 0 {
		for _, plmn := range ims.PLMNsOfRealm(s.Realm) {
			s.HomePLMNs = append(s.HomePLMNs, string(plmn))
		}
	}
	if !s.Given("ind") {
		s.Sequence.IND = min(s.Sequence.IND, s.highestIND())
	}
	if s.DataDir != "" {
		return nil
	}
	// The XDG Base Directory Specification says that a relative path must be ignored.
	base := getenv("XDG_DATA_HOME")
	home := getenv("HOME")
	if filepath.IsAbs(base) {
		s.DataDir = filepath.Join(base, "quintet")
	} else if filepath.IsAbs(home) {
		s.DataDir = filepath.Join(home, ".local", "share", "quintet")
	} else if len(s.Shards) == 0 { // only the locator, which has shards, needs no data directory
		return s.CheckDataDir()
	}
	return nil
}

// CheckDataDir fails if there is no data directory, although the database or the master key needs one.
func (s *Settings) CheckDataDir() error {
	generatesKey := s.masterKey == nil && s.MasterKeyFile == ""
	needed := s.DatabaseURL == "" || generatesKey
	if needed && s.DataDir == "" {
		return s.Invalid("data-dir", errors.New("there is no HOME to keep data in; name a directory"))
	}
	return nil
}

func (s *Settings) highestIND() uint8 { return 1<<s.Sequence.INDBits - 1 }

// checkTogether checks the settings that limit one another.
func (s *Settings) checkTogether() error {
	if s.Sequence.IND > s.highestIND() {
		err := fmt.Errorf("%d does not fit in %d bits; give 0 to %d, or raise ind-bits",
			s.Sequence.IND, s.Sequence.INDBits, s.highestIND())
		return s.Invalid("ind", err)
	}
	if err := s.Sequence.Validate(); err != nil {
		return s.Invalid("sqn-delta", err)
	}
	for _, pair := range []struct{ prefix, cert, key string }{
		{"diameter-tls-", s.DiameterTLSCert, s.DiameterTLSKey},
		{"http-tls-", s.HTTPTLSCert, s.HTTPTLSKey},
	} {
		if pair.cert != "" && pair.key == "" {
			return s.Invalid(pair.prefix+"cert",
				fmt.Errorf("a certificate needs its private key; set %skey too", pair.prefix))
		}
		if pair.key != "" && pair.cert == "" {
			return s.Invalid(pair.prefix+"key",
				fmt.Errorf("a private key needs its certificate; set %scert too", pair.prefix))
		}
	}
	return s.chooseMasterKey()
}

// Logger writes to standard error, at the level and in the format that were set.
func (s *Settings) Logger() *slog.Logger { return s.LoggerAt(s.LogLevel) }

// LoggerAt is like Logger, but for a level that may change.
func (s *Settings) LoggerAt(level slog.Leveler) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if s.LogFormat == LogJSON {
		return slog.New(slog.NewJSONHandler(os.Stderr, options))
	}
	return slog.New(slog.NewTextHandler(os.Stderr, options))
}

// ClearsSeparationBit reports whether vectors on Cx lack the AMF's separation bit. With that bit, whoever may use
// Cx could work out KASME (TS 33.401 6.1.2). So once S6a is in use, it is cleared unless the setting says otherwise.
func (s *Settings) ClearsSeparationBit() bool {
	return s.ClearAMFSeparationBit || s.ServesLTE() && !s.Given("clear-amf-separation-bit")
}

// ServesLTE reports whether any MME is admitted.
func (s *Settings) ServesLTE() bool { return admitsAny(s.AllowS6a) }

// ServesSh reports whether any application server is admitted.
func (s *Settings) ServesSh() bool { return admitsAny(s.AllowSh) }

func admitsAny(rules []string) bool {
	return slices.ContainsFunc(rules, func(rule string) bool { return !strings.EqualFold(rule, "none") })
}
