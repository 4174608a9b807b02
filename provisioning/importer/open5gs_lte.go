package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/quintet-hss/quintet/internal/ims"
)

// open5GSLTEField marks the fields of a subscriber that open5GSLTE has.
const open5GSLTEField field = "lte"

// open5GSLTE has the fields of a subscriber that Open5GS's HSS sends to an MME.
type open5GSLTE struct {
	AMBR   open5GSAMBR `json:"ambr"`
	Slices []struct {
		Sessions []open5GSSession `json:"session"`
	} `json:"slice"`
	// PDNs stands in place of Slices in the records of NextEPC and of early Open5GS.
	PDNs              []open5GSSession `json:"pdn"`
	Restrictions      *mongoInt        `json:"access_restriction_data"`
	NetworkAccessMode mongoInt         `json:"network_access_mode"`
	TAUMinutes        mongoInt         `json:"subscribed_rau_tau_timer"`
}

// open5GSSession is an APN. Where it has two fields for one thing, the second is that of an entry of pdn.
type open5GSSession struct {
	Name ims.APNName `json:"name"`
	APN  ims.APNName `json:"apn"`
	Type *mongoInt   `json:"type"`
	AMBR open5GSAMBR `json:"ambr"`
	QoS  struct {
		Index mongoInt `json:"index"`
		QCI   mongoInt `json:"qci"`
		ARP   struct {
			Priority      mongoInt  `json:"priority_level"`
			Capability    *mongoInt `json:"pre_emption_capability"`
			Vulnerability *mongoInt `json:"pre_emption_vulnerability"`
		} `json:"arp"`
	} `json:"qos"`
	UE       open5GSAddresses  `json:"ue"`
	SMF      open5GSAddresses  `json:"smf"`
	PGW      open5GSAddresses  `json:"pgw"`
	PCCRules []json.RawMessage `json:"pcc_rule"`
}

// open5GSAddresses has an address of each family, under its present name or its former one.
type open5GSAddresses struct {
	IPv4  string `json:"ipv4"`
	IPv6  string `json:"ipv6"`
	Addr  string `json:"addr"`
	Addr6 string `json:"addr6"`
}

func (a open5GSAddresses) list() []string {
	return []string{cmp.Or(a.IPv4, a.Addr), cmp.Or(a.IPv6, a.Addr6)}
}

type open5GSAMBR struct {
	Uplink   open5GSRate `json:"uplink"`
	Downlink open5GSRate `json:"downlink"`
}

func (a open5GSAMBR) converted() ims.AMBR {
	return ims.AMBR{Uplink: ims.BitRate(a.Uplink), Downlink: ims.BitRate(a.Downlink)}
}

// open5GSRate is a bit rate, in bits per second.
type open5GSRate ims.BitRate

// UnmarshalJSON reads a value with its unit, which is a power of 1000. Before there were slices, a rate was a plain
// number of 1024 bit/s.
func (r *open5GSRate) UnmarshalJSON(raw []byte) error {
	if text, isScalar := scalarText(raw); isScalar {
		number, err := strconv.ParseUint(cmp.Or(text, "0"), 10, 32)
		*r = open5GSRate(number * 1024)
		return err
	}
	var rate struct{ Value, Unit mongoInt }
	if err := json.Unmarshal(raw, &rate); err != nil {
		return err
	}
	bits := float64(rate.Value) * math.Pow(1000, float64(rate.Unit))
	if bits < 0 || bits > float64(ims.MaxBitRate) {
		return errors.New("the bit rate is out of range")
	}
	*r = open5GSRate(bits)
	return nil
}

// readOpen5GSLTE takes a subscriber's LTE service from those of its fields that are marked open5GSLTEField.
func (s *source) readOpen5GSLTE(rec *record, fields foreignObject) {
	var lte open5GSLTE
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		// Each field is decoded by itself, so that the remark can name it.
		if json.Unmarshal(fmt.Appendf(nil, "{%q:%s}", name, fields[name]), &lte) != nil {
			s.loseLTE(rec, name, "is not as Open5GS stores it, so the LTE settings are left out")
			return
		}
	}
	if lte.Restrictions != nil {
		restrictions := ims.AccessRestrictions(*lte.Restrictions)
		rec.additions.lte.restrictions = append([]string{}, restrictions.Names()...)
		if restrictions&^ims.KnownRestrictions != 0 {
			s.loseLTE(rec, "access_restriction_data", "has unknown bits, which are left out")
		}
	}
	shared := ims.EPSProfile{
		AMBR:       lte.AMBR.converted(),
		PacketOnly: lte.NetworkAccessMode == onlyPacket,
		TAUTimer:   uint32(max(lte.TAUMinutes, 0)) * 60,
	}
	s.carryAPNs(rec, "open5gs", shared, s.open5GSAPNs(rec, &lte))
}

func (s *source) open5GSAPNs(rec *record, lte *open5GSLTE) (apns []foreignAPN) {
	sessions, numbering := lte.PDNs, pdnNumbering
	if len(lte.Slices) > 0 {
		sessions, numbering = lte.Slices[0].Sessions, sliceNumbering
	}
	if len(lte.Slices) > 1 { // Open5GS's own HSS ignores them too.
		s.leaveOut("fields", "slices after the first")
	}
	for i, session := range sessions {
		if len(session.PCCRules) > 0 {
			s.leaveOut("fields", "pcc_rule")
		}
		apn, err := session.converted(numbering)
		if err != nil {
			s.loseLTE(rec, "", "APN number %d is left out: %v", i+1, err)
			continue
		}
		apns = append(apns, apn)
	}
	return apns
}

// open5GSNumbering has the numbers that differ between the two forms of a subscriber.
type open5GSNumbering struct {
	// ipv4 is the type of an APN with IPv4. The next two numbers are IPv6, and both.
	ipv4 mongoInt
	// enabled turns on a kind of pre-emption.
	enabled mongoInt
}

var (
	sliceNumbering = open5GSNumbering{ipv4: 1, enabled: 2}
	pdnNumbering   = open5GSNumbering{ipv4: 0, enabled: 0}
)

func (s *open5GSSession) converted(numbering open5GSNumbering) (foreignAPN, error) {
	arp := s.QoS.ARP
	qci := cmp.Or(s.QoS.Index, s.QoS.QCI)
	if min(qci, arp.Priority) < 0 || max(qci, arp.Priority) > math.MaxUint8 {
		return foreignAPN{}, errors.New("its QCI or its priority is out of range")
	}
	apn := ims.APN{
		Name:           cmp.Or(s.Name, s.APN),
		QCI:            uint8(qci),
		Priority:       uint8(arp.Priority),
		MayPreempt:     arp.Capability != nil && *arp.Capability == numbering.enabled,
		NotPreemptable: arp.Vulnerability != nil && *arp.Vulnerability != numbering.enabled,
		AMBR:           s.AMBR.converted(),
	}
	if s.Type != nil {
		types := []ims.PDNType{ims.IPv4, ims.IPv6, ims.IPv4v6}
		place := int(*s.Type - numbering.ipv4)
		if place < 0 || place >= len(types) {
			return foreignAPN{}, errors.New("its type is not IP")
		}
		apn.Type = types[place]
	}
	var err error
	apn.PGW, err = gatewayAt(cmp.Or(s.SMF, s.PGW).list()...)
	return foreignAPN{APN: apn, addresses: s.UE.list()}, err
}
