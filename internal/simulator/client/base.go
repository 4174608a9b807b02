package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/sm/smparser"
	"github.com/ishidawataru/sctp"

	"github.com/quintet-hss/quintet/diameter"
)

// This file is the base protocol: CER, DWR and DPR. go-diameter's sm.Client is not used for them. Its handshake
// takes no context and does not notice that the connection has closed, and it answers no DPR.

const (
	baseApplication  = 0
	relayApplication = 0xffffffff
	// doNotWantToTalk is the Disconnect-Cause of a peer that has nothing more to send (RFC 6733 5.4.3).
	doNotWantToTalk = 2
)

type origin struct {
	Host  string `avp:"Origin-Host"`
	Realm string `avp:"Origin-Realm"`
}

type applicationID struct {
	Vendor uint32 `avp:"Vendor-Id"`
	ID     uint32 `avp:"Auth-Application-Id"`
}

type cer struct {
	origin
	Addresses       []net.IP      `avp:"Host-IP-Address"`
	Vendor          uint32        `avp:"Vendor-Id"`
	Product         string        `avp:"Product-Name"`
	SupportedVendor uint32        `avp:"Supported-Vendor-Id"`
	Application     applicationID `avp:"Vendor-Specific-Application-Id"`
}

type dpr struct {
	origin
	Cause int32 `avp:"Disconnect-Cause"`
}

func (c *Client) origin() origin { return origin{c.Host, c.Realm} }

func (c *Client) applicationID() applicationID { return applicationID{Vendor3GPP, c.application.ID} }

// open dials a peer and exchanges capabilities with it.
func (c *Client) open(ctx context.Context, address diameter.Address) (*Link, error) {
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	socket, err := diameter.DialSocket(ctx, address, c.TLS)
	if err != nil {
		return nil, err
	}
	l := &Link{Address: address, client: c, socket: socket}
	l.life, l.fail = context.WithCancelCause(context.Background())
	if err := l.start(ctx); err != nil {
		l.end(err)
		return nil, err
	}
	return l, nil
}

func (l *Link) start(ctx context.Context) error {
	secure, isTLS := l.socket.(*tls.Conn)
	if isTLS {
		if err := secure.HandshakeContext(ctx); err != nil {
			return err
		}
	}
	handler := receiver{Link: l, ready: make(chan struct{})}
	conn, err := diam.NewConn(watchedSocket{l.socket, l}, l.Address.String(), handler, l.client.application.Dictionary)
	if err != nil {
		return err
	}
	l.conn = conn
	close(handler.ready)
	if err := l.exchangeCapabilities(ctx); err != nil {
		return err
	}
	if isTLS {
		// The handshake checked no name if the address is an IP address.
		return secure.ConnectionState().PeerCertificates[0].VerifyHostname(l.Host)
	}
	return nil
}

func (l *Link) exchangeCapabilities(ctx context.Context) error {
	c := l.client
	request := diam.NewRequest(diam.CapabilitiesExchange, baseApplication, c.application.Dictionary)
	err := request.Marshal(&cer{
		origin:          c.origin(),
		Addresses:       addressesOf(l.socket.LocalAddr()),
		Product:         cmp.Or(c.Product, "Quintet simulator"),
		SupportedVendor: Vendor3GPP,
		Application:     c.applicationID(),
	})
	if err != nil {
		return err
	}
	answer, err := l.exchange(ctx, request)
	if err != nil {
		return err
	}
	var cea smparser.CEA
	err = cea.Parse(answer, smparser.Client)
	if cea.ResultCode != 0 && cea.ResultCode != diam.Success {
		fault := &diameter.Fault{Code: cea.ResultCode, Message: cmp.Or(cea.ErrorMessage, "no reason was given")}
		return fmt.Errorf("the peer refused the CER: %w", fault)
	}
	if err != nil {
		return fmt.Errorf("the CEA is not acceptable: %w", err)
	}
	l.Host = string(cea.OriginHost)
	l.Realm = string(cea.OriginRealm)
	l.relay = slices.Contains(cea.Applications(), relayApplication)
	if !l.relay && !slices.Contains(cea.Applications(), c.application.ID) {
		message := fmt.Sprintf("%s does not offer application %d", l.Host, c.application.ID)
		return &diameter.Fault{Code: diam.NoCommonApplication, Message: message}
	}
	return nil
}

func addressesOf(local net.Addr) []net.IP {
	var all []net.IP
	switch local := local.(type) {
	case *net.TCPAddr:
		all = append(all, local.IP)
	case *sctp.SCTPAddr:
		for _, address := range local.IPAddrs {
			all = append(all, address.IP)
		}
	}
	return all
}

// answerBase answers a request that is not of the client's application. After a DPA it is for the peer to close
// the connection (RFC 6733 5.4).
func (l *Link) answerBase(request *diam.Message) {
	result := uint32(diam.Success)
	switch {
	case request.Header.ApplicationID != baseApplication:
		result = diam.ApplicationUnsupported
	case request.Header.CommandCode != diam.DeviceWatchdog && request.Header.CommandCode != diam.DisconnectPeer:
		result = diam.CommandUnsupported
	}
	answer := newAnswer(request, result)
	err := answer.Marshal(&struct {
		Result uint32 `avp:"Result-Code"`
		origin
	}{result, l.client.origin()})
	if err != nil {
		l.end(err)
		return
	}
	l.send(answer)
}

// leave sends a DPR, and closes the connection once that is answered or ctx has ended.
func (l *Link) leave(ctx context.Context) {
	defer l.end(errClosed)
	request := diam.NewRequest(diam.DisconnectPeer, baseApplication, l.client.application.Dictionary)
	if err := request.Marshal(&dpr{l.client.origin(), doNotWantToTalk}); err == nil {
		_, _ = l.exchange(ctx, request) // the connection closes whatever the peer says
	}
}
