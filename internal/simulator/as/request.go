package as

import (
	"cmp"
	"encoding/hex"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Request is a UDR, PUR or SNR. An empty field is left out, so that tests can send bad requests.
type Request interface {
	command() uint32
	body() client.Body
}

// Edit may change a finished message, for a test that needs more than the fields offer. It may be nil.
type Edit func(*diam.Message)

// Reference is a Data-Reference (6.3.4).
type Reference int32

// The references that have a field in Data.
const (
	RepositoryData    Reference = 0
	IMSPublicIdentity Reference = 10
	IMSUserState      Reference = 11
	SCSCFName         Reference = 12
	MSISDN            Reference = 17
)

// IdentitySet is an Identity-Set (6.3.10).
type IdentitySet int32

// The sets of public identities that can be asked for.
const (
	AllIdentities IdentitySet = iota
	RegisteredIdentities
	ImplicitIdentities
	AliasIdentities
)

// Features is list 1 of Supported-Features (7.1). A list of 0 is not sent.
type Features uint32

// The features of Sh.
const (
	NotifEff Features = 1 << iota
	UpdateEff
	UpdateEffEnhance
	AdditionalMSISDN
)

func (f Features) avp() *client.Features {
	if f == 0 {
		return nil
	}
	return &client.Features{Vendor: client.Vendor3GPP, ListID: 1, List: uint32(f)}
}

// User is whom a request is about: an IMPU or an MSISDN, which the other fields may narrow.
type User struct {
	IMPU string
	// MSISDN has only digits.
	MSISDN                        string
	IMPI                          string
	WildcardedPSI, WildcardedIMPU string
}

type userIdentity struct {
	IMPU   string `avp:"Public-Identity,omitempty"`
	MSISDN []byte `avp:"MSISDN,omitempty"`
}

type userAVPs struct {
	Identity       *userIdentity `avp:"User-Identity"`
	WildcardedPSI  string        `avp:"Wildcarded-Public-Identity,omitempty"`
	WildcardedIMPU string        `avp:"Wildcarded-IMPU,omitempty"`
	IMPI           string        `avp:"User-Name,omitempty"`
}

func (u User) avps() userAVPs {
	avps := userAVPs{WildcardedPSI: u.WildcardedPSI, WildcardedIMPU: u.WildcardedIMPU, IMPI: u.IMPI}
	if u.IMPU != "" || u.MSISDN != "" {
		avps.Identity = &userIdentity{u.IMPU, toTBCD(u.MSISDN)}
	}
	return avps
}

func (a userAVPs) user() User {
	identity := cmp.Or(a.Identity, &userIdentity{})
	return User{identity.IMPU, fromTBCD(identity.MSISDN), a.IMPI, a.WildcardedPSI, a.WildcardedIMPU}
}

// toTBCD puts the first of two digits in the low half of an octet, and fills the last octet with ones (6.3.2).
func toTBCD(digits string) []byte {
	if len(digits)%2 == 1 {
		digits += "f"
	}
	octets, _ := hex.DecodeString(digits) // anything but digits cuts the number short
	return swapHalves(octets)
}

func fromTBCD(octets []byte) string {
	digits := hex.EncodeToString(swapHalves(octets))
	if last := len(digits) - 1; last >= 0 && digits[last] == 'f' {
		return digits[:last]
	}
	return digits
}

func swapHalves(octets []byte) (swapped []byte) {
	for _, octet := range octets {
		swapped = append(swapped, octet<<4|octet>>4)
	}
	return swapped
}

// Selection is the data that a UDR or SNR asks for. With Services and no References, it is RepositoryData.
type Selection struct {
	References []Reference
	// Services are Service-Indications.
	Services     []string
	IdentitySets []IdentitySet
	ServerName   string
	DSAITags     []string
}

type selectionAVPs struct {
	References   []Reference   `avp:"Data-Reference,omitempty"`
	Services     []string      `avp:"Service-Indication,omitempty"`
	IdentitySets []IdentitySet `avp:"Identity-Set,omitempty"`
	ServerName   string        `avp:"Server-Name,omitempty"`
	DSAITags     []string      `avp:"DSAI-Tag,omitempty"`
}

func (s Selection) avps() selectionAVPs {
	if s.References == nil && s.Services != nil {
		s.References = []Reference{RepositoryData}
	}
	return selectionAVPs(s)
}

// Documents selects repository documents by their Service-Indications.
func Documents(services ...string) Selection { return Selection{Services: services} }

// References selects data that needs no further key.
func References(references ...Reference) Selection { return Selection{References: references} }

// UDR is a User-Data-Request (6.1.1).
type UDR struct {
	User      User
	Selection Selection
	// Domain is Requested-Domain, and CurrentLocation is Current-Location.
	Domain, CurrentLocation *int32
	Features                Features
	Edit                    Edit
}

func (UDR) command() uint32 { return UserData }

func (r UDR) body() client.Body {
	return client.Body{Edit: r.Edit, AVPs: &struct {
		Features *client.Features `avp:"Supported-Features"`
		userAVPs
		selectionAVPs
		Domain          *int32 `avp:"Requested-Domain"`
		CurrentLocation *int32 `avp:"Current-Location"`
	}{r.Features.avp(), r.User.avps(), r.Selection.avps(), r.Domain, r.CurrentLocation}}
}

// PUR is a Profile-Update-Request (6.1.3).
type PUR struct {
	User       User
	References []Reference // default RepositoryData
	Documents  []Document
	// UserData, if set, is sent as it is, in place of Documents.
	UserData string
	Features Features
	Edit     Edit
}

func (PUR) command() uint32 { return ProfileUpdate }

func (r PUR) body() client.Body {
	if r.References == nil {
		r.References = []Reference{RepositoryData}
	}
	if r.UserData == "" && r.Documents != nil {
		r.UserData = ShData(r.Documents...)
	}
	return client.Body{Edit: r.Edit, AVPs: &struct {
		Features *client.Features `avp:"Supported-Features"`
		userAVPs
		References []Reference `avp:"Data-Reference,omitempty"`
		UserData   string      `avp:"User-Data,omitempty"`
	}{r.Features.avp(), r.User.avps(), r.References, r.UserData}}
}

// SNR is a Subscribe-Notifications-Request (6.1.5).
type SNR struct {
	User        User
	Selection   Selection
	Unsubscribe bool
	// SendData asks for the data as it is now.
	SendData bool
	Expiry   *time.Time
	Features Features
	Edit     Edit
}

func (SNR) command() uint32 { return SubscribeNotifications }

func (r SNR) body() client.Body {
	avps := struct {
		Features *client.Features `avp:"Supported-Features"`
		userAVPs
		selectionAVPs
		Type     int32      `avp:"Subs-Req-Type"`
		SendData int32      `avp:"Send-Data-Indication,omitempty"`
		Expiry   *time.Time `avp:"Expiry-Time"`
	}{Features: r.Features.avp(), userAVPs: r.User.avps(), selectionAVPs: r.Selection.avps(), Expiry: r.Expiry}
	if r.Unsubscribe {
		avps.Type = 1
	}
	if r.SendData {
		avps.SendData = 1
	}
	return client.Body{Edit: r.Edit, AVPs: &avps}
}
