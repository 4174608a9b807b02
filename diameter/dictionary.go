package diameter

import (
	"fmt"
	"math"
)

// Type is an AVP data format (RFC 6733 4.2, 4.3).
type Type uint8

// The data formats that the node can check.
const (
	OctetString Type = iota
	UTF8String
	DiameterIdentity
	DiameterURI
	Unsigned32
	Unsigned64
	Enumerated
	Grouped
	IPAddress // the RFC's Address
	Time
)

// size is the length of a format's data, or 0 if it varies.
func (t Type) size() int {
	switch t {
	case Unsigned32, Enumerated, Time:
		return 4
	case Unsigned64:
		return 8
	default:
		return 0
	}
}

// Def defines an AVP.
type Def struct {
	Name      string
	Code      uint32
	Vendor    uint32 // if not 0, the AVP has the V bit
	Mandatory bool   // sent with the M bit
	Type      Type

	// Min and Max bound an Enumerated AVP. Another value is refused, unless
	// neither the definition nor the sender sets the M bit: then it reaches
	// the handler, which must ignore it (RFC 6733 4.1).
	Min, Max uint32

	// Members is the grammar of a Grouped AVP.
	Members []Rule
}

// avpKey identifies an AVP: codes are unique only within one vendor.
type avpKey uint64

func keyOf(vendor, code uint32) avpKey { return avpKey(vendor)<<32 | avpKey(code) }

func (d *Def) key() avpKey { return keyOf(d.Vendor, d.Code) }

// Rule says how often an AVP occurs in a command or group (RFC 6733 3.2).
// Every grammar also admits any AVP that it does not name, in any order.
type Rule struct {
	key      avpKey
	def      *Def
	required bool
	repeats  bool
}

// One is {def}: exactly once.
func One(def *Def) Rule { return Rule{key: def.key(), def: def, required: true} }

// Optional is [def]: at most once.
func Optional(def *Def) Rule { return Rule{key: def.key(), def: def} }

// Many is *[def]: any number of times.
func Many(def *Def) Rule { return Rule{key: def.key(), def: def, repeats: true} }

// Some is 1*{def}: at least once.
func Some(def *Def) Rule { return Rule{key: def.key(), def: def, required: true, repeats: true} }

// relayApplication is the id that a relay advertises (RFC 6733 2.4).
const relayApplication = math.MaxUint32

// maxRules bounds a grammar, because validation notes the rules that it has met
// as the bits of a uint64.
const maxRules = 64

// dictionary holds every AVP that one application knows.
type dictionary map[avpKey]*Def

func newDictionary(app *Application) (dictionary, error) {
	known := dictionary{}
	for _, defs := range [][]*Def{baseDefs, app.Defs} {
		for _, def := range defs {
			if err := known.add(def); err != nil {
				return nil, err
			}
		}
	}
	for code, rules := range app.Commands {
		if err := known.addRules(rules); err != nil {
			return nil, fmt.Errorf("command %d: %w", code, err)
		}
	}
	return known, nil
}

func (d dictionary) add(def *Def) error {
	if other, ok := d[def.key()]; ok {
		if other != def {
			return fmt.Errorf("%s and %s are both AVP %d of vendor %d", other.Name, def.Name, def.Code, def.Vendor)
		}
		return nil
	}
	d[def.key()] = def
	return d.addRules(def.Members)
}

func (d dictionary) addRules(rules []Rule) error {
	if len(rules) > maxRules {
		return fmt.Errorf("a grammar has %d rules; the limit is %d", len(rules), maxRules)
	}
	for _, rule := range rules {
		if err := d.add(rule.def); err != nil {
			return err
		}
	}
	return nil
}
