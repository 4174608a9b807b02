package importer

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// lteService is the LTE service that another system has for a subscriber.
type lteService struct {
	// profile is nil if the system has no APNs for the subscriber, or they are not carried over.
	profile *ims.EPSProfile
	// addresses are sorted, and fit the profile.
	addresses []ims.StaticAddress
	// roaming and restrictions are as a stored document has them, or nil where the system does not say.
	roaming, restrictions []string
}

// foreignAPN is an APN of another system, with the subscriber's static addresses in it. An address may be "".
type foreignAPN struct {
	ims.APN
	addresses []string
}

// loseLTE reports a part of a row's LTE service that is left behind. The subscriber works without it, and the first
// release read none of it, so it is no reason to refuse the row.
func (r *reading) loseLTE(rec *record, name, format string, args ...any) {
	r.report.NotCarried.add(rec.remarkf(name, format, args...))
}

// carryAPNs makes an EPS profile of a row's APNs and of shared, which has the profile's other fields. The name comes
// from the content, so equal sets share a profile, in this import and in any later one.
func (r *reading) carryAPNs(rec *record, system string, shared ims.EPSProfile, apns []foreignAPN) {
	if len(apns) == 0 {
		return
	}
	shared.AMBR = cmp.Or(shared.AMBR, initialEPSProfile.AMBR)
	for _, apn := range apns {
		shared.APNs = append(shared.APNs, apn.APN)
	}
	profile := shared.Completed(nil)
	profile.Name = ims.EPSProfileName(nameByContent(system, &profile))
	if err := profile.Validate(); err != nil {
		r.loseLTE(rec, "", "the APNs are left out, so the default EPS profile applies: %v", err)
		return
	}
	lte := &rec.additions.lte
	lte.profile = &profile
	for _, apn := range apns {
		for _, text := range slices.DeleteFunc(apn.addresses, func(text string) bool { return text == "" }) {
			if err := lte.addAddress(apn.Name, text); err != nil {
				r.loseLTE(rec, "", "a static address is left out: %v", err)
			}
		}
	}
	slices.SortFunc(lte.addresses, ims.StaticAddress.Compare)
}

var initialEPSProfile = ims.InitialEPSProfile()

func (l *lteService) addAddress(apn ims.APNName, text string) error {
	address, err := ims.ParseStaticAddress(apn, text)
	if err != nil {
		return err
	}
	if err := l.profile.Admits(address); err != nil {
		return err
	}
	if slices.ContainsFunc(l.addresses, address.SameKind) {
		return fmt.Errorf("%s has another of the same family", apn)
	}
	l.addresses = append(l.addresses, address)
	return nil
}

// gatewayAt returns the PGW that has these addresses, or nil if all are "".
func gatewayAt(addresses ...string) (*ims.PGW, error) {
	var gateway *ims.PGW
	for _, text := range addresses {
		if text == "" {
			continue
		}
		ip, err := netip.ParseAddr(text)
		if err != nil {
			return nil, errors.New("the address of its PGW is no IP address")
		}
		gateway = cmp.Or(gateway, &ims.PGW{})
		if ip.Is4() {
			gateway.IPv4 = &ip
		} else {
			gateway.IPv6 = &ip
		}
	}
	return gateway, nil
}

// onlyPacket is the Network-Access-Mode without circuit-switched service (TS 29.272 7.3.21).
const onlyPacket = 2

// document returns the fields of the service that the other system has, or nil if it has none.
func (l *lteService) document() *document.EPS {
	if l.profile == nil && l.roaming == nil && l.restrictions == nil {
		return nil
	}
	eps := &document.EPS{Roaming: l.roaming, AccessRestrictions: l.restrictions}
	if l.profile != nil {
		eps.Profile = l.profile.Name
		eps.StaticAddresses = document.DescribeAddresses(l.addresses)
	}
	return eps
}

// noteMissingLTE says which parts of the row's LTE service --update would give a stored subscriber.
func (row *importedRow) noteMissingLTE(stored *document.Document) {
	given := row.Additions.lte.document()
	if given == nil || stored.EPS == nil {
		return
	}
	if given.Profile != "" && given.Profile != stored.EPS.Profile {
		row.note("EPS profile to add", "--update would give %s its APNs and bit rates, as the EPS profile %s",
			stored.ID, given.Profile)
	}
	if given.StaticAddresses != nil && !reflect.DeepEqual(given.StaticAddresses, stored.EPS.StaticAddresses) {
		row.note("addresses to change", "--update would change the static addresses of %s", stored.ID)
	}
	if given.Roaming != nil && !slices.Equal(given.Roaming, stored.EPS.Roaming) {
		row.note("roaming to change", "--update would change where %s may roam in LTE", stored.ID)
	}
	if given.AccessRestrictions != nil && !slices.Equal(given.AccessRestrictions, stored.EPS.AccessRestrictions) {
		row.note("restrictions to change", "--update would change the access restrictions of %s", stored.ID)
	}
}
