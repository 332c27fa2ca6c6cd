-- The first phase of a claim (rule S2). Gives {1, the session's item if there is one}, or a refusal.
local id, epoch, owner, is_copy = ARGV[2], ARGV[3], ARGV[4], ARGV[5] == '1'
local fence, index = prefix .. 'fence:' .. id, prefix .. 'fences'
local line, fence_line = line_at(prefix .. 'session:' .. id), line_at(fence)
local _, old_epoch, old_owner, state = line:match(LINE)
local _, fence_epoch, fence_owner = fence_line:match(LINE)

-- A copy repeats a promise that was made before the record came.
local is_own_record = old_epoch == epoch and old_owner == owner
if old_epoch and tonumber(old_epoch) >= tonumber(epoch) and not is_own_record and not is_copy then
	return refusal(id, line)
elseif outranks(fence_epoch, fence_owner, epoch, owner) then
	return refusal(id, fence_line)
end

write_even_if_full()
-- A fence that expires stays in the index, so each new one clears up to two of those.
for _, other in ipairs(try('ZRANDMEMBER', index, 2) or {}) do
	if redis.call('EXISTS', prefix .. 'fence:' .. other) == 0 then
		redis.call('ZREM', index, other)
	end
end
local life = state and state ~= 'ended' and RECORD_LIFE or TOMBSTONE_LIFE
redis.call('SET', fence, '0 ' .. epoch .. ' ' .. owner .. ' fence\n', 'PX', life)
force('ZADD', index, '0', id)
if redis.call('PTTL', index) < tonumber(life) then
	redis.call('PEXPIRE', index, life)
end
return {1, item_of(id)}
