package settings

import (
	"log/slog"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
)

// entry is one setting.
type entry struct {
	name string
	// fallback is the default, written as a user would write it; empty for none.
	fallback string
	// derived describes a default that is worked out from something else.
	derived string
	help    string
	value   value
	// reloads says that a running node takes a new value on SIGHUP.
	reloads bool
}

const day = 24 * time.Hour

var table = []entry{
	{
		name:    "database-url",
		derived: "a private PostgreSQL in the data directory",
		help:    "PostgreSQL to use, as postgres://user:password@host/database",
		value:   one("URL", databaseURL, func(s *Settings) *string { return &s.DatabaseURL }),
	},
	{
		name:    "data-dir",
		derived: "$XDG_DATA_HOME/quintet, or ~/.local/share/quintet; from the .deb, /var/lib/quintet",
		help:    "Where the private PostgreSQL and the generated master key are kept",
		value:   path("DIR", func(s *Settings) *string { return &s.DataDir }),
	},
	{
		name:    "master-key",
		derived: "generated in the data directory",
		help:    "Key that seals subscribers' secrets, as 64 hex digits. Other users can see a flag, so prefer the variable or a file",
		value:   one("HEX", optionalKey, func(s *Settings) **[MasterKeyLength]byte { return &s.masterKey }),
	},
	{
		name:  "master-key-file",
		help:  "File that holds the master key",
		value: path("FILE", func(s *Settings) *string { return &s.MasterKeyFile }),
	},
	{
		name:     "no-migrate",
		fallback: "false",
		help:     "Refuse a database with an older schema instead of upgrading it",
		value:    toggle(func(s *Settings) *bool { return &s.NoMigrate }),
	},
	{
		name:     "audit-retention",
		fallback: "365d",
		help:     "How long the audit log keeps an entry",
		value: one("DURATION", duration(time.Hour, 36500*day), func(s *Settings) *time.Duration {
			return &s.AuditRetention
		}),
	},
	{
		name:     "event-retention",
		fallback: "7d",
		help:     "How long the event feed keeps an event",
		value: one("DURATION", duration(time.Minute, 36500*day), func(s *Settings) *time.Duration {
			return &s.EventRetention
		}),
	},
	{
		name:     "realm",
		fallback: "ims.example.org",
		help:     "Origin-Realm, and the domain of identities that are given without one",
		value:    one("DOMAIN", domain, func(s *Settings) *string { return &s.Realm }),
	},
	{
		name:    "extra-realms",
		reloads: true,
		help:    "Further Destination-Realms to answer for",
		value:   list("DOMAIN", domain, func(s *Settings) *[]string { return &s.ExtraRealms }),
	},
	{
		name:    "origin-host",
		derived: "hss. and the realm",
		help:    "Origin-Host: this node's Diameter identity",
		value:   one("HOST", domain, func(s *Settings) *string { return &s.OriginHost }),
	},
	{
		name:    "extra-hosts",
		reloads: true,
		help:    "Further Destination-Hosts to answer for, such as the other nodes' names",
		value:   list("HOST", domain, func(s *Settings) *[]string { return &s.ExtraHosts }),
	},
	{
		name:     "diameter-listen",
		fallback: "tcp://127.0.0.1:3868",
		help:     "Where to accept Diameter peers: tcp://, tls:// or sctp:// and host:port. A bare host:port is TCP; sctp://a/b:port is multi-homed",
		value:    list("ADDRESS", verbatim, func(s *Settings) *[]string { return &s.DiameterListen }),
	},
	{
		name:  "diameter-connect",
		help:  "Peers to connect to, such as a routing agent that does not call in",
		value: list("ADDRESS", verbatim, func(s *Settings) *[]string { return &s.DiameterConnect }),
	},
	{
		name:     "allow-peers",
		reloads:  true,
		fallback: "127.0.0.0/8,::1/128",
		help:     "Who may use Cx: a CIDR, or origin-host-glob@CIDR, or none",
		value:    list("RULE", verbatim, func(s *Settings) *[]string { return &s.AllowPeers }),
	},
	{
		name:    "allow-s6a",
		reloads: true,
		derived: "nobody",
		help:    "The MMEs that may use S6a, written as allow-peers",
		value:   list("RULE", verbatim, func(s *Settings) *[]string { return &s.AllowS6a }),
	},
	{
		name:    "allow-sh",
		reloads: true,
		derived: "nobody",
		help:    "The application servers that may use Sh, written as allow-peers",
		value:   list("RULE", verbatim, func(s *Settings) *[]string { return &s.AllowSh }),
	},
	{
		name:    "allow-agents",
		reloads: true,
		derived: "on Cx every admitted peer, with a warning; on S6a and Sh nobody",
		help:    "Who may send requests, and receive pushes, for another Origin-Host: written as allow-peers, or none",
		value:   list("RULE", verbatim, func(s *Settings) *[]string { return &s.AllowAgents }),
	},
	{
		name:  "diameter-tls-cert",
		help:  "PEM certificate chain for tls:// addresses",
		value: path("FILE", func(s *Settings) *string { return &s.DiameterTLSCert }),
	},
	{
		name:  "diameter-tls-key",
		help:  "PEM private key of diameter-tls-cert",
		value: path("FILE", func(s *Settings) *string { return &s.DiameterTLSKey }),
	},
	{
		name:  "diameter-tls-ca",
		help:  "PEM certificates of the authorities that sign peers' certificates",
		value: path("FILE", func(s *Settings) *string { return &s.DiameterTLSCA }),
	},
	{
		name:  "shard",
		help:  "For quintet slf: the Diameter URIs of a shard's nodes, = and its database URL. Spaces separate shards",
		value: shards(),
	},
	{
		name:     "watchdog-interval",
		fallback: "30s",
		help:     "Silence after which a peer is sent a watchdog request. RFC 3539 allows no less than 6s",
		value: one("DURATION", duration(6*time.Second, time.Hour), func(s *Settings) *time.Duration {
			return &s.WatchdogInterval
		}),
	},
	{
		name:     "request-timeout",
		fallback: "2s",
		help:     "Time within which every Diameter request is answered, if need be with an error",
		value: one("DURATION", duration(10*time.Millisecond, time.Hour), func(s *Settings) *time.Duration {
			return &s.RequestTimeout
		}),
	},
	{
		name:     "push-timeout",
		fallback: "5s",
		help:     "How long to wait for an S-CSCF to answer a PPR or an RTR",
		value: one("DURATION", duration(10*time.Millisecond, time.Hour), func(s *Settings) *time.Duration {
			return &s.PushTimeout
		}),
	},
	{
		name:     "push-rate",
		fallback: "500",
		help:     "Most PPRs a second that the edit of a service profile, or a bulk change, sends",
		value:    one("N", number(1, 1_000_000), func(s *Settings) *int { return &s.PushRate }),
	},
	{
		name:     "unanswered-ppr-sends-rtr",
		fallback: "false",
		help:     "De-register a user after any unanswered PPR with a profile, not only one that removes or bars an identity",
		value:    toggle(func(s *Settings) *bool { return &s.UnansweredPPRSendsRTR }),
	},
	{
		name:  "default-scscf",
		help:  "S-CSCFs, as SIP URIs, of which a UAA or LIA names one for a user who has none. OpenSIPS's I-CSCF needs this",
		value: list("URI", serverName, func(s *Settings) *[]string { return &s.DefaultSCSCFs }),
	},
	{
		name:     "unknown-selects-aka",
		fallback: "false",
		help:     "Answer the scheme Unknown with AKA vectors for a user who has only AKA, which TS 29.228 6.3.1 does not allow but Kamailio needs",
		value:    toggle(func(s *Settings) *bool { return &s.UnknownSelectsAKA }),
	},
	{
		name:     "max-vectors",
		fallback: "5",
		help:     "Most AKA vectors in one answer",
		value:    one("N", number(1, 100), func(s *Settings) *int { return &s.MaxVectors }),
	},
	{
		name:     "ind-bits",
		fallback: "5",
		help:     "Length of IND, the low part of an SQN, as the cards have it (TS 33.102 annex C)",
		value:    one("N", number[uint8](0, 16), func(s *Settings) *uint8 { return &s.Sequence.INDBits }),
	},
	{
		name:     "ind",
		fallback: "31",
		help:     "IND slot of this HSS, clear of an LTE HSS that serves the same cards. Unless given, it is lowered to the highest that fits ind-bits",
		value:    one("N", number[uint8](0, 255), func(s *Settings) *uint8 { return &s.Sequence.IND }),
	},
	{
		name:     "sqn-delta",
		fallback: "268435456",
		help:     "Largest step of SEQ that the cards accept (TS 33.102 C.2.1)",
		value:    one("N", number[uint64](1, 1<<48-1), func(s *Settings) *uint64 { return &s.Sequence.Delta }),
	},
	{
		name:    "clear-amf-separation-bit",
		derived: "false; true once allow-s6a admits anyone",
		help:    "Clear the AMF separation bit in vectors on Cx instead of sending the AMF as provisioned",
		value:   toggle(func(s *Settings) *bool { return &s.ClearAMFSeparationBit }),
	},
	{
		name:    "home-plmns",
		derived: "the PLMN in the realm, or else every PLMN",
		help:    "The LTE networks in which nobody is a roamer, each as MCC-MNC, such as 001-01",
		value:   list("PLMN", plmn, func(s *Settings) *[]string { return &s.HomePLMNs }),
	},
	{
		name:     "unknown-imsi-result",
		fallback: "5001",
		help:     "What an MME is told of an unknown IMSI: 5001 (user unknown, which makes the phone disable its SIM), 5420 (no LTE subscription) or 5004 (roaming not allowed)",
		value:    one("CODE", unknownIMSIResult, func(s *Settings) *ims.Result { return &s.UnknownIMSIResult }),
	},
	{
		name:     "min-password-length",
		fallback: "1",
		help:     "Fewest characters in a new password",
		value:    one("N", number(1, 128), func(s *Settings) *int { return &s.MinPasswordLength }),
	},
	{
		name:     "http-listen",
		fallback: "127.0.0.1:8080",
		help:     "Where to serve the API, the console, health and metrics",
		value:    one("HOST:PORT", hostPort, func(s *Settings) *string { return &s.HTTPListen }),
	},
	{
		name:  "http-tls-cert",
		help:  "PEM certificate chain; with it, http-listen serves HTTPS",
		value: path("FILE", func(s *Settings) *string { return &s.HTTPTLSCert }),
	},
	{
		name:  "http-tls-key",
		help:  "PEM private key of http-tls-cert",
		value: path("FILE", func(s *Settings) *string { return &s.HTTPTLSKey }),
	},
	{
		name:     "pprof",
		fallback: "false",
		help:     "Serve Go's profiles under /debug/pprof/",
		value:    toggle(func(s *Settings) *bool { return &s.Pprof }),
	},
	{
		name:     "log-level",
		reloads:  true,
		fallback: "info",
		help:     "Least severe messages to log: debug, info, warn or error",
		value:    one("LEVEL", logLevel, func(s *Settings) *slog.Level { return &s.LogLevel }),
	},
	{
		name:     "log-format",
		fallback: "text",
		help:     "Shape of log lines: text or json",
		value:    one("FORMAT", oneOf(LogText, LogJSON), func(s *Settings) *LogFormat { return &s.LogFormat }),
	},
}
