package document

import (
	"fmt"
	"net/netip"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Describe returns the document of a subscription, with its state and without its secrets.
func Describe(sub *ims.Subscription) *Document {
	doc := describe(sub)
	doc.MSISDNs = sub.MSISDNs()
	doc.Ranges = doc.ranges()
	doc.describeRegistrations(sub)
	return doc
}

func describe(sub *ims.Subscription) *Document {
	doc := &Document{
		ID:                sub.ID,
		Enabled:           new(!sub.Disabled),
		Reference:         unlessEmpty(new(sub.Reference)),
		Capabilities:      sub.Capabilities,
		Charging:          sub.Charging,
		WebRTC:            sub.WebRTC,
		ReferenceLocation: sub.ReferenceLocation,
		LooseRoute:        sub.LooseRoute,
	}
	if sub.Roaming != nil {
		doc.AllowedVisitedNetworks = new(append([]string{}, sub.Roaming.Networks...))
	}
	doc.describeLTE(sub)
	sqns := map[ims.IMPI]authvec.SQN{}
	for _, sim := range sub.SIMs() {
		sqn := sim.Counter().SQN
		for _, private := range sim.Privates {
			sqns[private.IMPI] = sqn
		}
	}
	for _, private := range sub.Privates {
		doc.PrivateIdentities = append(doc.PrivateIdentities, describePrivate(private, sqns[private.IMPI]))
	}
	for _, set := range sub.Sets {
		doc.ImplicitSets = append(doc.ImplicitSets, describeSet(set, &sub.State))
	}
	return doc
}

// DescribeWithSecrets is like [Describe], but adds the keys and password hashes, so that another HSS
// can be provisioned from the document. It leaves out who is registered and since when, and the lists
// of numbers and ranges, which the other HSS finds among the identities.
func DescribeWithSecrets(sub *ims.Subscription) *Document {
	doc := describe(sub)
	for i, private := range sub.Privates {
		digest := doc.PrivateIdentities[i].Digest
		if digest != nil {
			digest.HA1MD5 = exportSecret(private.Digest.MD5)
			digest.HA1SHA256 = exportSecret(private.Digest.SHA256)
		}
		aka := doc.PrivateIdentities[i].AKA
		if aka == nil {
			continue
		}
		aka.K = exportSecret(private.AKA.K)
		if aka.Algorithm == ims.TUAK {
			aka.TOPc = exportSecret(private.AKA.OPc)
		} else {
			aka.OPc = exportSecret(private.AKA.OPc)
		}
		constants := private.AKA.MilenageConstants()
		if constants != nil {
			aka.Constants = &Constants{}
			for j, c := range constants.C {
				aka.Constants.R = append(aka.Constants.R, int(constants.R[j]))
				aka.Constants.C = append(aka.Constants.C, exportSecret(authvec.NewSecret(c[:])))
			}
		}
	}
	return doc
}

func describePrivate(p ims.PrivateIdentity, sqn authvec.SQN) PrivateIdentity {
	doc := PrivateIdentity{IMPI: string(p.IMPI), TrustedNode: p.TrustedNode, PrivilegedSender: p.PrivilegedSender}
	if p.Digest != nil {
		doc.Digest = &Digest{Realm: p.Digest.Realm, Username: p.Digest.Username}
	}
	a := p.AKA
	if a != nil {
		doc.AKA = &AKA{
			ICCID:      unlessEmpty(new(string(a.ICCID))),
			Algorithm:  a.Algorithm,
			AMF:        fmt.Sprintf("%04x", uint16(a.AMF)),
			SQN:        new(uint64(sqn)),
			RESLength:  a.RESLength,
			Iterations: a.Iterations,
			INDBits:    a.INDBits,
		}
		// An import would give the SIM the IMSI in its IMPI, unless the document says that it has none.
		if a.IMSI != "" || p.IMPI.IMSI() != "" {
			doc.AKA.IMSI = new(string(a.IMSI))
		}
	}
	if len(p.LineIDs) > 0 {
		doc.NBA = &NBA{LineIDs: p.LineIDs}
	}
	if p.GIBA != nil && p.GIBA.Reported {
		doc.GIBA = &GIBA{BoundIP: describeBinding(p.GIBA.IP)}
	} else if p.GIBA != nil {
		doc.GIBA = &GIBA{IP: describeBinding(p.GIBA.IP)}
	}
	return doc
}

func describeBinding(ip netip.Prefix) string {
	switch {
	case ip.IsSingleIP():
		return ip.Addr().String()
	case ip.IsValid():
		return ip.String()
	}
	return ""
}

func describeSet(set ims.ImplicitSet, state *ims.State) ImplicitSet {
	var doc ImplicitSet
	for _, impi := range set.IMPIs {
		doc.IMPIs = append(doc.IMPIs, string(impi))
	}
	assignment := state.Assignment(set.ID)
	for _, p := range set.Publics {
		public := PublicIdentity{
			IMPU:                 string(p.IMPU),
			Barred:               p.Barred,
			ServiceProfile:       p.ProfileName(),
			UnregisteredServices: p.UnregisteredServices,
			DisplayName:          p.DisplayName,
			AliasGroup:           p.AliasGroup,
			PSI:                  p.PSI,
			State:                assignment.State(),
			AuthPending:          assignment.Pending(),
		}
		if assignment != nil {
			public.SCSCF = state.SCSCF.Name
		}
		doc.PublicIdentities = append(doc.PublicIdentities, public)
	}
	return doc
}
