package spark

import (
	"context"
	"encoding/json"
	"net/url"
	"strings"
	"time"

	"github.com/apache/spark-connect-go/spark/client/channel"
	"github.com/google/uuid"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	// It registers the protocol's messages.
	_ "github.com/apache/spark-connect-go/spark/client"

	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

const (
	service = "/spark.connect.SparkConnectService/"
	// cleanUpTimeout bounds a call that interrupts a query or ends the session.
	cleanUpTimeout = 5 * time.Second
)

// session speaks Spark Connect through the channel and the messages of spark-connect-go.
//
// That library's own session cannot interrupt a query or end, and holds a whole result in memory. Its messages are
// not exported, so they are made here from their JSON form.
type session struct {
	conn    *grpc.ClientConn
	headers metadata.MD
	// address has none of the options, which may hold a token.
	address  string
	id, user string
}

// fields are those of a message, by their names in JSON.
type fields map[string]any

func newSession(ctx context.Context, address *url.URL) (*session, error) {
	builder, err := channel.NewBuilder(address.String())
	if err != nil { // Its own text repeats the address.
		return nil, fault.New(fault.ErrOption,
			"Spark's address is not valid: write it like sc://host:15002/;token=...")
	}

	s := &session{
		headers: metadata.New(builder.Headers()),
		address: "sc://" + address.Host,
		id:      uuid.NewString(),
		user:    builder.User(),
	}
	s.conn, err = builder.Build(ctx)
	if err != nil {
		return nil, remote.NoConnection(s.address, err.Error())
	}
	return s, nil
}

func (s *session) Address() string { return s.address }

func (s *session) Close() error {
	s.cleanUp("ReleaseSession", fields{})
	return s.conn.Close()
}

// newMessage returns an empty message of the protocol. The names are this package's own, so each is found.
func newMessage(name string) protoreflect.Message {
	typ, _ := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName("spark.connect." + name))
	return typ.New()
}

// newRequest returns the request of a method, with these fields and those that name the session.
func (s *session) newRequest(method string, f fields) (protoreflect.ProtoMessage, error) {
	f["sessionId"] = s.id
	f["userContext"] = fields{"userId": s.user}
	f["clientType"] = "abmq"

	text, err := json.Marshal(f)
	if err != nil {
		return nil, err
	}
	request := newMessage(method + "Request").Interface()
	return request, protojson.Unmarshal(text, request)
}

// call invokes a method that has one response, and ignores that.
func (s *session) call(ctx context.Context, method string, f fields) error {
	request, err := s.newRequest(method, f)
	if err != nil {
		return s.wrapError(ctx, err)
	}

	response := newMessage(method + "Response").Interface()
	err = s.conn.Invoke(metadata.NewOutgoingContext(ctx, s.headers), service+method, request, response)
	return s.wrapError(ctx, err)
}

// cleanUp makes a call that must be tried even after a cancellation, and whose failure nothing could mend.
func (s *session) cleanUp(method string, f fields) {
	ctx, cancel := context.WithTimeout(context.Background(), cleanUpTimeout)
	defer cancel()
	_ = s.call(ctx, method, f)
}

// wrapError gives an error of gRPC's its kind, and keeps the first line of its message.
func (s *session) wrapError(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}

	answer := status.Convert(err)
	line, _, _ := strings.Cut(strings.TrimSpace(answer.Message()), "\n")
	switch answer.Code() {
	case codes.Unavailable, codes.Unauthenticated, codes.Canceled:
		return remote.NoConnection(s.address, line)
	}
	return fault.New(fault.ErrData, "Spark says: %s", line)
}
