package bench

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// MaxSubscribers leaves room for a subscriber's number and an SQN in 64 bits.
const MaxSubscribers = 1 << (64 - sqnBits)

const (
	placeholder = "{n}"
	digits      = 8
)

// Population is the subscribers that a run chooses from at random. All have the same secrets.
type Population struct {
	Size int
	// IMPI and IMPU are patterns, in which {n} is the subscriber's number in 8 digits, from 0.
	IMPI, IMPU string
	K, OPc     string // Milenage, in hex
	Password   string

	// IMSI is a pattern too, and PLMN is where the phones are. Only the load Attach needs them.
	IMSI string
	PLMN ims.PLMN
}

// DefaultIMSI is in the test network 001-01, well above the numbers that the SIMs of a laboratory usually have.
const DefaultIMSI = "0010199" + placeholder

// FirstIMSI returns the IMSI of subscriber 0, or says why the pattern gives no IMSI.
func (p *Population) FirstIMSI() (ims.IMSI, error) {
	return ims.ParseIMSI(strings.Replace(p.IMSI, placeholder, strings.Repeat("0", digits), 1))
}

// DefaultPopulation has the published keys of TS 35.208 test set 1: it is for throwaway databases.
func DefaultPopulation(realm string, size int) Population {
	impi := "bench" + placeholder + "@" + realm
	return Population{
		Size:     size,
		IMPI:     impi,
		IMPU:     "sip:" + impi,
		K:        "465b5ce8b199b49faa5f0a2ee238a6bc",
		OPc:      "cd63cb71954a9f4e48a5994e37a02baf",
		Password: "bench-password",
	}
}

type subscriber struct {
	impi, impu string
	imsi       string
	plmn       [3]byte
	// card tells SIMs apart: it is the same for all if the IMSI, or without one the IMPI, has no {n}.
	card int
	// line tells public identities apart in the same way.
	line int
	// version is that of the document that the last answer had.
	version version
}

func (p *Population) subscriber(n int) subscriber {
	// Adding 1e8 and dropping the leading 1 pads n with zeros.
	number := strconv.Itoa(n + 1e8)[1 : 1+digits]
	who := subscriber{
		impi: strings.Replace(p.IMPI, placeholder, number, 1),
		impu: strings.Replace(p.IMPU, placeholder, number, 1),
	}
	ownCard := who.impi != p.IMPI
	if p.IMSI != "" {
		who.imsi = strings.Replace(p.IMSI, placeholder, number, 1)
		who.plmn = p.PLMN.Bytes()
		ownCard = who.imsi != p.IMSI
	}
	if ownCard {
		who.card = n
	}
	if who.impu != p.IMPU {
		who.line = n
	}
	return who
}

func (p *Population) verifier() (*verifier, error) {
	k, err := authvec.ParseSecret(p.K)
	if err != nil {
		return nil, fmt.Errorf("--k: %w", err)
	}
	opc, err := authvec.ParseSecret(p.OPc)
	if err != nil {
		return nil, fmt.Errorf("--opc: %w", err)
	}
	card, err := authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
	return &verifier{card, authvec.NewSecret([]byte(p.Password))}, err
}

// Print writes the subscribers as JSON Lines for quintet import: each a SIM and a password, with
// the SIP identity and a number as aliases in one implicit set.
func (p *Population) Print(to io.Writer) error {
	if _, err := p.verifier(); err != nil {
		return err
	}
	quote := func(text string) []byte {
		quoted, _ := json.Marshal(text) // marshalling a string cannot fail
		return quoted
	}
	const document = `{"private_identities":[` +
		`{"impi":%s,"digest":{"password":%s},"aka":{%s"k":%s,"opc":%s,"amf":"8000"}}],` +
		`"implicit_sets":[{"public_identities":[` +
		`{"impu":%s,"alias_group":"line"},{"impu":"tel:+999%08d","alias_group":"line"}]}]}` + "\n"
	w := bufio.NewWriter(to)
	for n := range p.Size {
		who := p.subscriber(n)
		imsi := ""
		if who.imsi != "" {
			imsi = fmt.Sprintf(`"imsi":%s,`, quote(who.imsi))
		}
		_, err := fmt.Fprintf(w, document,
			quote(who.impi), quote(p.Password), imsi, quote(p.K), quote(p.OPc), quote(who.impu), n)
		if err != nil {
			return err
		}
	}
	return w.Flush()
}
