package eps

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net/netip"
	"strconv"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Data is the subscription data of one card, as an MME gets it (7.3.2).
type Data struct {
	Profile      *ims.EPSProfile
	MSISDN       ims.MSISDN
	Restrictions ims.AccessRestrictions
	Gateways     []ims.Gateway

	// addresses has the static addresses, or is nil.
	addresses *ims.EPS
}

// AddressesIn returns the card's static addresses in one of the profile's APNs.
func (d *Data) AddressesIn(apn *ims.APN) []netip.Addr { return d.addresses.AddressesIn(apn) }

func dataOf(sub *ims.Subscription, catalog *ims.Catalog, imsi ims.IMSI) (Data, error) {
	name := sub.EPS.ProfileName()
	data := Data{
		Profile:      catalog.EPSProfile(name),
		MSISDN:       sub.MSISDNOf(imsi),
		Restrictions: sub.EPS.OrDefault().Restrictions,
		addresses:    sub.EPS,
	}
	if err := catalog.EPSFault(name); err != nil {
		return Data{}, err
	}
	// Open5GS exits if it is sent a profile with no APN.
	if data.Profile == nil || len(data.Profile.APNs) == 0 {
		return Data{}, fmt.Errorf(
			"the EPS profile %s is missing or has no APN: store it with quintet eps-profile put", name)
	}
	return data, nil
}

// Members is a set of the optional members of the subscription data. An IDR cannot take such a member away.
type Members uint32

// The members that a DSR can withdraw have the bits of DSR-Flags (7.3.25).
const (
	memberCharging Members = 1 << 2
	memberSTNSR    Members = 1 << 4
	memberAPNOI    Members = 1 << 10
	memberTAUTimer Members = 1 << 14
	memberMSISDN   Members = 1 << 23
	// memberRFSP has no bit there, so only a new attach removes it.
	memberRFSP Members = 1 << 31
)

func (d *Data) members() (present Members) {
	note := func(member Members, isSet bool) {
		if isSet {
			present |= member
		}
	}
	note(memberCharging, d.Profile.ChargingCharacteristics != "")
	note(memberSTNSR, d.Profile.STNSR != "")
	note(memberAPNOI, d.Profile.APNOIReplacement != "")
	note(memberTAUTimer, d.Profile.TAUTimer != 0)
	note(memberMSISDN, d.MSISDN != "")
	note(memberRFSP, d.Profile.RFSPIndex != 0)
	return present
}

// summary returns what an MME holds once it has taken the data. The gateways are left out, because they come
// from the MME.
func (d *Data) summary() ims.HeldData {
	p := d.Profile
	sum := checksum{input: make([]byte, 0, 128)}
	held := ims.HeldData{Optional: uint32(d.members()), APNs: make([]ims.HeldAPN, len(p.APNs))}

	sum.addNumbers(uint64(p.AMBR.Uplink), uint64(p.AMBR.Downlink))
	held.AMBR = sum.finish()

	sum.addNumbers(uint64(p.APNs[0].ContextID), uint64(d.Restrictions), uint64(p.TAUTimer), uint64(p.RFSPIndex))
	sum.addFlags(p.PacketOnly)
	sum.addTexts(string(d.MSISDN), string(p.STNSR), p.ChargingCharacteristics, p.APNOIReplacement)
	held.Rest = sum.finish()

	for i := range p.APNs {
		apn := &p.APNs[i]
		sum.addTexts(string(apn.Name), string(apn.Type), apn.ChargingCharacteristics)
		sum.addNumbers(uint64(apn.QCI), uint64(apn.Priority), uint64(apn.AMBR.Uplink), uint64(apn.AMBR.Downlink))
		sum.addFlags(apn.MayPreempt, apn.NotPreemptable, apn.VisitedPGWAllowed)
		for _, address := range d.AddressesIn(apn) {
			sum.addAddress(&address)
		}
		if apn.PGW != nil {
			sum.addTexts(apn.PGW.Host, apn.PGW.Realm)
			sum.addAddress(apn.PGW.IPv4)
			sum.addAddress(apn.PGW.IPv6)
		}
		held.APNs[i] = ims.HeldAPN{ContextID: apn.ContextID, Sum: sum.finish()}
	}
	return held
}

// checksum collects values, and sums them up.
type checksum struct{ input []byte }

func (c *checksum) addNumbers(numbers ...uint64) {
	for _, number := range numbers {
		c.input = binary.AppendUvarint(c.input, number)
	}
}

func (c *checksum) addFlags(flags ...bool) {
	for _, flag := range flags {
		c.input = strconv.AppendBool(c.input, flag)
	}
}

func (c *checksum) addTexts(texts ...string) {
	for _, text := range texts {
		c.addNumbers(uint64(len(text)))
		c.input = append(c.input, text...)
	}
}

// addAddress adds an address, which may be nil.
func (c *checksum) addAddress(address *netip.Addr) {
	if address != nil {
		c.input = address.AppendTo(c.input)
	}
	c.input = append(c.input, ' ')
}

// finish returns the checksum of what was added, and starts anew.
func (c *checksum) finish() uint32 {
	sum := crc32.ChecksumIEEE(c.input)
	c.input = c.input[:0]
	return sum
}
