package importer

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/encoding/charmap"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Options are what the files cannot say for themselves, as the operator wrote it. All may be empty.
type Options struct {
	// Format is one of [Formats].
	Format string
	// Encoding names a code page, such as windows-1252.
	Encoding  string
	MNCLength int
	// OP, in hex, is for SIMs that come without OP and OPc.
	OP string
	// Cipher is one of [Ciphers]. TransportKey decrypts K, and is hex or "none". OPcTransportKey
	// decrypts OPc, and may also be "same".
	Cipher, TransportKey, OPcTransportKey string
	// Columns are of the form NAME=FIELD.
	Columns []string
	// DigestRealm chooses among the realms of an htdigest file, and names that of FreeSWITCH's hashes.
	DigestRealm string
	// Login is the name that phones with a password log in with.
	Login Login
	// AskLogin, if set, is called at most once, when Login is empty and a file does not show the name.
	AskLogin func() (Login, error)
	// Numbers says what becomes of a phone number without a plus sign.
	Numbers Numbers
	// APN is the name of the APN in a file of srsRAN, which does not have it.
	APN ims.APNName
}

// Login is a value of --login. The zero value leaves the choice to the format.
type Login string

// The values of --login.
const (
	BareLogin Login = "bare" // alice
	FullLogin Login = "full" // alice@example.org
)

// Numbers is a value of --numbers. The zero value makes every number international.
type Numbers string

// NumbersAsWritten adds no plus sign to a number, and allows a leading zero.
const NumbersAsWritten Numbers = "as-written"

// settings are checked Options.
type settings struct {
	format      *format
	codePage    *charmap.Charmap
	mncLength   int
	op          authvec.Secret
	transport   transport
	columns     map[string]field
	digestRealm string
	login       Login
	askLogin    func() (Login, error)
	numbers     Numbers
	apn         ims.APNName
	// given lists the options that a file may have no use for.
	given []option
}

const opSize = 16

// New checks the options. Its errors name them as the command line does.
func New(o Options) (*Reader, error) {
	s := settings{mncLength: o.MNCLength, digestRealm: o.DigestRealm, login: o.Login, numbers: o.Numbers}
	if o.Login != "" && o.Login != BareLogin && o.Login != FullLogin {
		return nil, fmt.Errorf("--login: give %s or %s", BareLogin, FullLogin)
	}
	if o.Numbers != "" && o.Numbers != NumbersAsWritten {
		return nil, fmt.Errorf("--numbers: give %s, or leave the flag out", NumbersAsWritten)
	}
	if err := o.APN.Check(); o.APN != "" && err != nil {
		return nil, fmt.Errorf("--apn: %w", err)
	}
	s.apn = o.APN
	s.askLogin = o.AskLogin
	s.given = givenOptions(o)
	var err error
	if o.Format != "" {
		i := slices.Index(Formats(), strings.ToLower(o.Format))
		if i < 0 {
			return nil, fmt.Errorf("--format: give one of %s", strings.Join(Formats(), ", "))
		}
		s.format = &formats()[i]
	}
	if o.MNCLength != 0 && o.MNCLength != 2 && o.MNCLength != 3 {
		return nil, errors.New("--mnc-length: give 2 or 3")
	}
	s.op, err = authvec.ParseSecret(o.OP)
	if err != nil || o.OP != "" && s.op.Len() != opSize {
		return nil, fmt.Errorf("--op: give %d hex digits", 2*opSize)
	}
	s.codePage, err = codePageNamed(o.Encoding)
	if err != nil {
		return nil, err
	}
	s.transport, err = newTransport(o)
	if err != nil {
		return nil, err
	}
	s.columns, err = parseColumns(o.Columns)
	if err != nil {
		return nil, err
	}
	return &Reader{s}, nil
}

// codePageNamed returns nil for Unicode, which needs no naming.
func codePageNamed(name string) (*charmap.Charmap, error) {
	aliases := strings.NewReplacer("cp125", "windows125", "cp", "ibmcodepage", "latin1", "iso88591")
	name = aliases.Replace(plainName(name))
	if name == "" || strings.HasPrefix(name, "utf8") || strings.HasPrefix(name, "utf16") {
		return nil, nil
	}
	for _, encoding := range charmap.All {
		page, ok := encoding.(*charmap.Charmap)
		if ok && plainName(page.String()) == name {
			return page, nil
		}
	}
	return nil, errors.New(
		"--encoding: name a code page such as windows-1252, iso-8859-2, koi8-r, cp850 or macintosh; save other files as UTF-8")
}

func parseColumns(pairs []string) (map[string]field, error) {
	columns := map[string]field{}
	for _, pair := range pairs {
		name, meaning, _ := strings.Cut(pair, "=")
		f, known := columnNames[plainName(meaning)]
		if plainName(name) == "" || !known && meaning != "none" {
			return nil, errors.New(
				"--column: give NAME=FIELD, where FIELD is none or a column such as imsi, k, opc, impi or password")
		}
		columns[plainName(name)] = f
	}
	return columns, nil
}
