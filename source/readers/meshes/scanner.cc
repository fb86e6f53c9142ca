// Reads words and numbers from a file, and knows the line for errors.
#include <levee/readers/meshes/scanner.h>

#include <levee/base/strings.h>
#include <levee/error.h>
#include <levee/input/text/text.h>

#include <bit>

namespace levee::mesh
{
namespace
{
bool is_blank(char c)
{
  return c == ' ' || (c >= '\t' && c <= '\r');
}
} // namespace

double BinaryType::decode(const char *bytes) const
{
  std::uint64_t bits = 0;
  for (std::size_t k = 0; k < size; ++k)
    bits = bits << 8U | static_cast<unsigned char>(bytes[is_big_endian ? k : size - 1 - k]);
  if (kind == real)
    return size == 8 ? std::bit_cast<double>(bits)
                     : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  const std::uint64_t sign = std::uint64_t{1} << (8 * size - 1);
  if (kind == signed_integer && (bits & sign) != 0)
    return -static_cast<double>(sign - (bits - sign));
  return static_cast<double>(bits);
}

void Scanner::fail(const std::string &text) const
{
  throw InputError(mesh_.place(line_), text);
}

void Scanner::fail_cut_short() const
{
  fail("The file is cut short: it ends before its data do. Save or copy it again.");
}

bool Scanner::at_end()
{
  for (; position_ < content_.size() && is_blank(content_[position_]); ++position_)
    if (content_[position_] == '\n' && line_ > 0)
      ++line_;
  return position_ == content_.size();
}

std::string_view Scanner::word()
{
  const std::string_view found = peek_word();
  if (found.empty())
    fail_cut_short();
  position_ += found.size();
  return found;
}

std::string_view Scanner::peek_word()
{
  at_end();
  std::size_t end = position_;
  while (end < content_.size() && !is_blank(content_[end]))
    ++end;
  return content_.substr(position_, end - position_);
}

std::string_view Scanner::rest_of_line()
{
  const std::size_t end = std::min(content_.find('\n', position_), content_.size());
  const std::string_view rest = content_.substr(position_, end - position_);
  position_ = std::min(end + 1, content_.size());
  if (line_ > 0 && end < content_.size())
    ++line_;
  return trim(rest);
}

double Scanner::number()
{
  return to_number(word());
}

double Scanner::data_value()
{
  return input::to_number(word()).value_or(not_a_number);
}

void Scanner::skip_bytes(std::size_t n)
{
  forget_line();
  if (content_.size() - position_ < n)
    fail_cut_short();
  position_ += n;
}

double Scanner::binary(const BinaryType &type)
{
  skip_bytes(type.size);
  return type.decode(&content_[position_ - type.size]);
}

double Scanner::to_number(std::string_view text) const
{
  const auto value = input::to_number(text);
  if (!value)
    fail(cat("Found ", quote(input::to_utf8(text.substr(0, 100))),
             " where a finite number belongs. ",
             text.find(',') != std::string_view::npos
                 ? "Write decimals with a point."
                 : "The file is damaged or cut short; export it again."));
  return *value;
}

FileMesh::Id Scanner::as_integer(double value) const
{
  if (value != std::floor(value) || std::abs(value) > 1e15)
    fail(cat("Found ", value, " where a whole number belongs. Export the file again."));
  return static_cast<FileMesh::Id>(value);
}

int Scanner::as_small(double value) const
{
  if (std::abs(value) > std::numeric_limits<int>::max())
    fail(cat("The tag ", value, " is too large. Number the groups from 1."));
  return static_cast<int>(as_integer(value));
}

std::size_t Scanner::as_count(double value) const
{
  if (!(value >= 0 && value <= static_cast<double>(content_.size())))
    fail(cat("The file announces ", value,
             " items, which it cannot hold. It is cut short or damaged; export it again."));
  return as_integer(value);
}
} // namespace levee::mesh
