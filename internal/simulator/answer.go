package simulator

import (
	"cmp"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

const redirectIndication ims.Result = diam.RedirectIndication

// Content is what an answer or a push says of a user. Fields that the message lacks are zero.
type Content struct {
	// Message has the raw AVPs, and the connection that they came on.
	*diameter.Message
	IMPI       string
	IMPUs      []string
	Associated []string
	Features   ims.Features
	UserData   []byte
	Charging   *ims.Charging

	Scheme  ims.Scheme
	Vectors []authvec.Vector
	Digest  *ims.Digest // without Username, which Cx does not carry
	LineIDs []string
}

// Answer is a UAA, MAA, SAA or LIA.
type Answer struct {
	Content
	Result        ims.Result
	ErrorMessage  string
	ServerName    ims.ServerName
	Capabilities  *ims.Capabilities
	Wildcard      string
	RedirectHosts []string
	// Redirected lists the addresses to which Do was redirected. The last one gave this answer.
	Redirected []diameter.Address
}

// String is the result, and the Error-Message if there is one.
func (a *Answer) String() string {
	if a.ErrorMessage == "" {
		return a.Result.String()
	}
	return fmt.Sprintf("%s: %s", a.Result, a.ErrorMessage)
}

// Decode reads an answer. It fails if the authentication data is malformed.
func Decode(m *diameter.Message) (*Answer, error) {
	a := &Answer{
		Result:        tgpp.ResultOf(m.AVPs),
		ErrorMessage:  m.Text(diameter.ErrorMessage),
		ServerName:    ims.ServerName(m.Text(tgpp.ServerName)),
		Wildcard:      m.Text(tgpp.WildcardedPublicIdentity),
		RedirectHosts: texts[string](m.AVPs, diameter.RedirectHost),
	}
	if group, ok := m.Find(cx.ServerCapabilities); ok {
		a.Capabilities = &ims.Capabilities{
			Mandatory:   numbers(group.Group(), cx.MandatoryCapability),
			Optional:    numbers(group.Group(), cx.OptionalCapability),
			ServerNames: texts[ims.ServerName](group.Group(), tgpp.ServerName),
		}
	}
	if err := a.decode(m); err != nil {
		return nil, fmt.Errorf("the answer from %s is malformed: %w", m.OriginHost(), err)
	}
	return a, nil
}

func (c *Content) decode(m *diameter.Message) error {
	c.Message = m
	c.IMPI = m.Text(diameter.UserName)
	c.IMPUs = texts[string](m.AVPs, tgpp.PublicIdentity)
	c.Associated = texts[string](m.Group(cx.AssociatedIdentities), diameter.UserName)
	features, _ := m.Group(tgpp.SupportedFeatures).Uint32(tgpp.FeatureList)
	c.Features = ims.Features(features)
	data, _ := m.Find(cx.UserData)
	c.UserData = data.Data
	if group, ok := m.Find(cx.ChargingInformation); ok {
		c.Charging = &ims.Charging{
			PrimaryECF:   group.Group().Text(cx.PrimaryEventChargingFunctionName),
			SecondaryECF: group.Group().Text(cx.SecondaryEventChargingFunctionName),
			PrimaryCCF:   group.Group().Text(cx.PrimaryChargingCollectionFunctionName),
			SecondaryCCF: group.Group().Text(cx.SecondaryChargingCollectionFunctionName),
		}
	}
	for item := range m.All(cx.SIPAuthDataItem) {
		if err := c.decodeItem(item.Group()); err != nil {
			return err
		}
	}
	return nil
}

func (c *Content) decodeItem(item diameter.AVPs) error {
	c.Scheme = ims.Scheme(item.Text(cx.SIPAuthenticationScheme))
	c.LineIDs = append(c.LineIDs, texts[string](item, cx.LineIdentifier)...)
	if digest, ok := item.Find(cx.SIPDigestAuthenticate); ok {
		return c.decodeDigest(digest.Group())
	}
	challenge, ok := item.Find(cx.SIPAuthenticate)
	if !ok {
		return nil
	}
	secret := func(def *diameter.Def) authvec.Secret {
		a, _ := item.Find(def)
		return authvec.NewSecret(a.Data)
	}
	vector := authvec.Vector{
		XRES: secret(cx.SIPAuthorization),
		CK:   secret(tgpp.ConfidentialityKey),
		IK:   secret(tgpp.IntegrityKey),
	}
	got := len(challenge.Data)
	want := len(vector.RAND) + len(vector.AUTN)
	if got != want {
		return fmt.Errorf("SIP-Authenticate has %d octets, but RAND and AUTN together have %d", got, want)
	}
	copy(vector.RAND[:], challenge.Data)
	copy(vector.AUTN[:], challenge.Data[len(vector.RAND):])
	c.Vectors = append(c.Vectors, vector)
	return nil
}

func (c *Content) decodeDigest(group diameter.AVPs) error {
	md5, err := authvec.ParseSecret(group.Text(cx.DigestHA1))
	sha256, alternateErr := authvec.ParseSecret(group.Text(cx.AlternateDigestHA1))
	if err = cmp.Or(err, alternateErr); err != nil {
		return fmt.Errorf("H(A1): %w", err)
	}
	c.Digest = &ims.Digest{Realm: group.Text(cx.DigestRealm), MD5: md5}
	if group.Text(cx.AlternateDigestAlgorithm) == string(authvec.SHA256) {
		c.Digest.SHA256 = sha256
	}
	return nil
}

func texts[T ~string](avps diameter.AVPs, def *diameter.Def) []T {
	var list []T
	for a := range avps.All(def) {
		list = append(list, T(a.Data))
	}
	return list
}

func numbers(avps diameter.AVPs, def *diameter.Def) []uint32 {
	var list []uint32
	for a := range avps.All(def) {
		list = append(list, a.Uint32())
	}
	return list
}
