package sh

import (
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam/dict"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// go-diameter has no dictionary of Sh, but its other applications borrow some of the AVPs.
func TestTheAVPsAreAsInGoDiametersDictionaries(t *testing.T) {
	typeNames := map[diameter.Type]string{
		diameter.OctetString: "OctetString", diameter.UTF8String: "UTF8String", diameter.Grouped: "Grouped",
		diameter.Enumerated: "Enumerated", diameter.Unsigned32: "Unsigned32", diameter.Time: "Time",
	}
	ours := slices.Concat(unread, []*diameter.Def{
		userIdentity, externalIdentifier, userData, dataReference, serviceIndication, requestedDomain, currentLocation,
		identitySet, dsaiTag, requestedNodes, subsReqType, expiryTime, sendDataIndication, repositoryDataID,
		sequenceNumber, tgpp.PublicIdentity, tgpp.MSISDN, tgpp.ServerName, tgpp.SupportedFeatures,
		tgpp.WildcardedPublicIdentity, tgpp.WildcardedIMPU,
	})
	compared := map[string]bool{}
	for _, application := range dict.Default.Apps() {
		for _, theirs := range application.AVP {
			for _, def := range ours {
				if def.Code != theirs.Code || def.Vendor != theirs.VendorID {
					continue
				}
				compared[def.Name] = true
				sameForm := theirs.Data.TypeName == typeNames[def.Type] &&
					strings.Contains(theirs.Must, "M") == def.Mandatory
				if theirs.Name != def.Name || !sameForm && !slices.Contains(unread, def) {
					t.Errorf("%s has %+v in place of %+v", application.Name, theirs, def)
				}
			}
		}
	}
	if len(compared) < 4 {
		t.Errorf("only %v were compared", compared)
	}
}
