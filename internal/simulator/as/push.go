package as

import (
	"context"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Push is a Push-Notification-Request (6.1.7). Fields that the message lacks are zero.
type Push struct {
	// Message has the raw AVPs.
	Message *diam.Message

	OriginHost, DestinationHost string
	User                        User
	// UserData is the XML as it came, and Data is what it says.
	UserData string
	Data     Data

	request *client.Request
}

// Accept is the result of an application server that takes the data.
func Accept(*Push) ims.Result { return ims.Success }

// Ignore sends no answer, so that Push.Answer can answer later.
func Ignore(*Push) ims.Result { return 0 }

// Answer sends the PNA.
func (p *Push) Answer(result ims.Result) {
	if result != 0 {
		p.request.Answer(result, client.Body{})
	}
}

// Pushes yields each PNR in order of arrival. A push is queued before its answer is sent.
func (s *Server) Pushes() <-chan *Push { return s.pushes }

// Next waits for the next of Pushes.
func (s *Server) Next(ctx context.Context) (*Push, error) { return s.pushes.Next(ctx) }

func (s *Server) receive(request *client.Request) {
	if request.Message.Header.CommandCode != PushNotification {
		request.Answer(diam.CommandUnsupported, client.Body{})
		return
	}
	push, err := decodePush(request)
	if err != nil {
		request.Answer(NotRecognized, client.Body{})
		return
	}
	result := s.respond(push)
	s.pushes.Keep(push)
	push.Answer(result)
}

func decodePush(request *client.Request) (*Push, error) {
	var avps struct {
		OriginHost      string `avp:"Origin-Host"`
		DestinationHost string `avp:"Destination-Host"`
		UserData        string `avp:"User-Data"`
		userAVPs
	}
	if err := request.Message.Unmarshal(&avps); err != nil {
		return nil, err
	}
	data, err := parseData(avps.UserData)
	if err != nil {
		return nil, err
	}
	return &Push{
		Message:         request.Message,
		OriginHost:      avps.OriginHost,
		DestinationHost: avps.DestinationHost,
		User:            avps.user(),
		UserData:        avps.UserData,
		Data:            data,
		request:         request,
	}, nil
}
